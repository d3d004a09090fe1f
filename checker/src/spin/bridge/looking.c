
/* ---- Looking ahead, with pan's own forward and backward moves ---- */

#define DIHOM_LOOK_STEPS 20000
#define DIHOM_LOOK_DEPTH 8000

static Trail dihom_trail[DIHOM_LOOK_DEPTH + 2];
static jmp_buf dihom_give_up;
static int dihom_steps_left;

static bool dihom_is_assertion(const char *message) { return !strncmp(message, "assertion violated", 18); }
static bool dihom_is_bad_index(const char *message) { return strstr(message, "- invalid array index"); }

static void dihom_look_fatal(char *message) { (void) message; longjmp(dihom_give_up, 1); }

/* A run goes on past a failed assertion, but must not write beyond an array. */
static void dihom_look_error(char *message)
{
    if (!dihom_is_assertion(message) || dihom_is_bad_index(message)) dihom_look_fatal(message);
}

/* Returns what `dihom_undo` needs, or 0 if the transition is not executable. */
static uchar dihom_take(int pid, Trans *t)
{
    P0 *process = (P0 *) pptr(pid);
    uchar move;
    if (--dihom_steps_left < 0 || trpt == dihom_trail + DIHOM_LOOK_DEPTH) longjmp(dihom_give_up, 1);
    _this = (uchar *) process;
    if (!(move = do_transit(t, pid))) return 0;
    trpt->o_pm |= 1; /* disables `else` */
    (++trpt)->o_pm = 0;
    if (t->st > 0) process->_p = t->st;
    return move;
}

static void dihom_undo(int pid, Trans *t, uchar move, int state)
{
    _this = pptr(pid);
    do_reverse(t, pid, move);
    trpt--;
    ((P0 *) pptr(pid))->_p = state;
}

/* Lets `visit` move each of the processes and undo it. False if a run-time error or a very long
 * run cut that short. */
static bool dihom_look(int first_pid, int end_pid, void (*visit)(int pid))
{
    static State saved;
    Trail *const pan_trpt = trpt;
    Svtack *const pan_svtack = svtack;
    uchar *const pan_this = _this;
    void (*const pan_error)(char *) = uerror, (*const pan_fatal)(char *) = Uerror;
    const int pan_vsize = vsize;
    volatile bool finished = false;
    memcpy(&saved, &now, vsize);
    trpt = dihom_trail;
    uerror = dihom_look_error;
    Uerror = dihom_look_fatal;
    if (!setjmp(dihom_give_up)) {
        int pid;
        for (pid = first_pid; pid < end_pid; pid++) {
            dihom_steps_left = DIHOM_LOOK_STEPS;
            trpt->o_pm = 0;
            visit(pid);
            /* As after `a[a[0] % 2] = 1`, where pan restores another element. */
            if (memcmp(&saved, &now, pan_vsize))
                dihom_decline("SPIN does not undo a step of %s correctly, so its search may err too",
                              procname[((P0 *) pptr(pid))->_t]);
        }
        finished = true;
    } else {
        while (now._nr_pr > saved._nr_pr) delproc(0, now._nr_pr - 1);
        memcpy(&now, &saved, vsize = pan_vsize);
    }
    trpt = pan_trpt;
    svtack = pan_svtack;
    _this = pan_this;
    uerror = pan_error;
    Uerror = pan_fatal;
    return finished;
}
