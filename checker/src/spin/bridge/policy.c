
/* ---- The policy. Past the prelude it depends on the state alone, as pan's hashing needs. ---- */

static int dihom_prelude_left = DIHOM_PRELUDE_STEPS; /* -1 once the skeleton has taken over */
static dihom_set dihom_enabled;
static bool dihom_in_segment, dihom_ignores_assertions;
static void (*dihom_pan_error)(char *);

static void dihom_error(char *message)
{
    /* A thread that blocks inside a segment is no deadlock: the whole segment waits at its corner. */
    if (dihom_in_segment && !strcmp(message, "invalid end state")) return;
    if (dihom_ignores_assertions && dihom_is_bad_index(message))
        dihom_decline("with assertions ignored, SPIN goes on past a bad array index");
    if (!dihom_ignores_assertions || !dihom_is_assertion(message)) dihom_pan_error(message);
}

static void dihom_start(void)
{
    dihom_load();
    dihom_match_model();
    /* pan would pass over bad indices in silence, and touch variables that the skeleton does not name. */
    dihom_ignores_assertions = noasserts;
    noasserts = 0;
    dihom_pan_error = uerror;
    uerror = dihom_error;
}

/* Whether the process can reach a corner. `atomic`: it has just made a step that keeps control. */
static bool dihom_runs_through(int pid, bool atomic)
{
    const P0 *process = (P0 *) pptr(pid);
    const int state = process->_p;
    bool through = false;
    Trans *t;
    for (t = trans[process->_t][state]; t && !through; t = t->nxt) {
        const uchar move = dihom_take(pid, t);
        if (!move) continue;
        if (t->st > 0 && t->atom & DIHOM_ATOMIC) through = dihom_runs_through(pid, true);
        else through = dihom_is_corner(pid, dihom_position(pid)) || dihom_runs_through(pid, false);
        dihom_undo(pid, t, move, state);
    }
    if (atomic && !(trpt->o_pm & 1)) return dihom_is_corner(pid, dihom_position(pid));
    return through;
}

static void dihom_note_if_enabled(int pid)
{
    if (!dihom_stays(pid) && dihom_runs_through(pid, false)) dihom_add(&dihom_enabled, pid);
}

static dihom_set dihom_decide(void)
{
    const dihom_set nobody = {{0}};
    dihom_set chosen = nobody;
    uint32_t positions[DIHOM_THREADS];
    int pid;
    dihom_in_segment = false;
    if (dihom_prelude_left > 0) { /* It has no choices, so these are the first states that pan meets. */
        dihom_prelude_left--;
        dihom_look(DIHOM_PRELUDE_PID, DIHOM_PRELUDE_PID + 1, dihom_audit_prelude_step);
        dihom_add(&chosen, DIHOM_PRELUDE_PID);
        return chosen;
    }
    if (dihom_prelude_left == 0) {
        dihom_audit_start();
        dihom_join_segments();
        dihom_prelude_left = -1;
    }
    if (now._nr_pr > DIHOM_THREADS) dihom_decline("SPIN starts more processes than dihom does");
    for (pid = 0; pid < DIHOM_THREADS; pid++) {
        positions[pid] = dihom_position(pid);
        if (dihom_is_corner(pid, positions[pid])) continue;
        dihom_in_segment = true;
        dihom_add(&chosen, pid);
        return chosen;
    }
    dihom_enabled = nobody;
    if (dihom_look(0, now._nr_pr, dihom_note_if_enabled) && memcmp(&dihom_enabled, &nobody, sizeof nobody)) {
        dihom_must(dihom.explore(dihom.worker, positions, DIHOM_THREADS, dihom_enabled.words, DIHOM_NO_SEED,
                                 chosen.words));
        if (!memcmp(&chosen, &nobody, sizeof nobody)) dihom_fail("the library erred", "it chose nobody");
        return chosen;
    }
    for (pid = 0; pid < now._nr_pr; pid++)
        if (!dihom_stays(pid)) dihom_add(&chosen, pid);
    return chosen;
}

/* The set for the state at the top of pan's stack. It comes from pan's heap, which -DMEMLIM bounds. */
static dihom_set *dihom_chosen(void)
{
    enum { BLOCK = 4096 };
    static dihom_set **blocks;
    if (!blocks) blocks = (dihom_set **) emalloc((maxdepth / BLOCK + 1) * sizeof *blocks);
    if (!blocks[depth / BLOCK]) blocks[depth / BLOCK] = (dihom_set *) emalloc(BLOCK * sizeof **blocks);
    return &blocks[depth / BLOCK][depth % BLOCK];
}

int provided(int pid, uchar proctype, int state, Trans *t)
{
    (void) proctype, (void) state, (void) t;
    if (!dihom_pan_error) dihom_start();
    if (trpt->tau & 8) { /* An atomic sequence was audited as a whole, at its start. */
        if (!(trpt->o_t->atom & DIHOM_JOINED)) return 1;
    } else {
        dihom_set *chosen = dihom_chosen();
        if (pid == FROM_P) *chosen = dihom_decide();
        if (!(chosen->words[pid / 64] >> pid % 64 & 1)) return 0;
    }
    if (dihom_prelude_left < 0) dihom_look(pid, pid + 1, dihom_audit_step);
    return 1;
}
