
/* ---- Checks during the search: each step of pan is one that the skeleton promised ---- */

static int dihom_landings;

static int dihom_compare_targets(const void *left, const void *right)
{
    return *(const int *) left - *(const int *) right;
}

static void dihom_land(int pid, const struct dihom_promise *promise, const Trans *last)
{
    int position;
    dihom_landings++;
    if (!promise) return;
    position = dihom_position(pid);
    if (!bsearch(&position, &dihom_targets[promise->first_target], promise->targets, sizeof(int),
                 dihom_compare_targets))
        dihom_decline("in SPIN, `%s` takes process %d where it cannot go in dihom", last->tp, pid);
}

/* Follows every way to the end of a step. `last` began it, or goes on with its atomic sequence. */
static void dihom_follow(int pid, const struct dihom_promise *promise, const Trans *last)
{
    const P0 *process = (P0 *) pptr(pid);
    const int state = process->_p;
    Trans *t;
    for (t = trans[process->_t][state]; t; t = t->nxt) {
        const uchar move = dihom_take(pid, t);
        if (!move) continue;
        if (t->st > 0 && t->atom & DIHOM_ATOMIC && !(t->atom & DIHOM_JOINED)) dihom_follow(pid, promise, t);
        else dihom_land(pid, promise, t);
        dihom_undo(pid, t, move, state);
    }
    if (trpt->o_pm & 1) return;
    if (!promise || (!last && promise->moves))
        dihom_decline("in SPIN, %s blocks at `%s`, where it cannot in dihom", procname[process->_t],
                      trans[process->_t][state]->tp);
    if (last) dihom_land(pid, promise, last);
}

static void dihom_audit_step(int pid)
{
    dihom_follow(pid, &dihom_promises[dihom_threads[pid].first_promise + dihom_position(pid)], NULL);
}

/* The skeleton starts after these steps, so they must neither block nor choose. */
static void dihom_audit_prelude_step(int pid)
{
    dihom_landings = 0;
    dihom_follow(pid, NULL, NULL);
    if (dihom_landings > 1) dihom_decline("in SPIN, process %d starts with a choice that it lacks in dihom", pid);
}

static void dihom_audit_start(void)
{
    int pid;
    for (pid = 0; pid < DIHOM_THREADS; pid++)
        if (dihom_position(pid) != 0) dihom_decline("SPIN and dihom start process %d differently", pid);
}
