
/* ---- Positions ---- */

static int dihom_compare(const struct dihom_place *place, int node, const void *process)
{
    const struct dihom_node *at = &dihom_nodes[node];
    int i;
    if (place->node != node) return place->node < node ? -1 : 1;
    for (i = 0; i < at->locals; i++) {
        int listed = dihom_values[place->first_value + i];
        int actual = dihom_local(process, dihom_locals[at->first_local + i]);
        if (listed != actual) return listed < actual ? -1 : 1;
    }
    return 0;
}

static uint32_t dihom_position(int pid)
{
    const struct dihom_thread *thread = &dihom_threads[pid];
    int low = thread->first_place, high = low + thread->places, node;
    P0 *process;
    if (pid >= now._nr_pr) {
        if (thread->absent == DIHOM_NONE) dihom_decline("SPIN has no process %d where dihom has one", pid);
        return thread->absent;
    }
    process = (P0 *) pptr(pid);
    node = dihom_node_of[process->_t][process->_p];
    while (low < high && node != DIHOM_NONE) {
        int middle = low + (high - low) / 2;
        int order = dihom_compare(&dihom_places[middle], node, process);
        if (order == 0) return dihom_places[middle].position;
        if (order < 0) low = middle + 1; else high = middle;
    }
    if (thread->fresh == DIHOM_NONE || node != dihom_first_node[process->_t])
        dihom_decline("in SPIN, %s reaches state %d in a way that it cannot in dihom",
                      procname[process->_t], process->_p);
    return thread->fresh;
}

static bool dihom_is_corner(int pid, uint32_t position)
{
    bool corner;
    dihom_must(dihom.is_corner(dihom.reduction, pid, position, &corner));
    return corner;
}

/* Where the model cannot tell whether an ended process was removed, it stays. */
static bool dihom_stays(int pid)
{
    P0 *process = (P0 *) pptr(pid);
    return !DIHOM_REMOVES_ENDED && trans[process->_t][process->_p]->st == 0;
}

/* Makes the steps inside segments atomic, so that pan stores nothing there. It still stores where
 * paths join, or a segment with many branches would take exponential time. */
static void dihom_join_segments(void)
{
    enum { UNSEEN, INNER, CORNER };
    char *role = emalloc(DIHOM_COUNT(dihom_nodes));
    int pid, i, state;
    Trans *t;
    for (pid = 0; pid < DIHOM_THREADS; pid++) {
        const struct dihom_place *place = &dihom_places[dihom_threads[pid].first_place];
        for (i = 0; i < dihom_threads[pid].places; i++, place++)
            if (role[place->node] != CORNER)
                role[place->node] = dihom_is_corner(pid, place->position) ? CORNER : INNER;
    }
    for (i = 0; i < DIHOM_PROCTYPES; i++) {
        const struct dihom_proctype *type = &dihom_proctypes[i];
        const int *node_of = dihom_node_of[type->number];
        int *entries = (int *) emalloc(type->states * sizeof(int));
        role[type->first_node] = CORNER;
        for (state = 0; state < type->states; state++)
            for (t = trans[type->number][state]; t && node_of[state] != DIHOM_NONE; t = t->nxt)
                entries[t->st]++;
        for (state = 0; state < type->states; state++)
            for (t = trans[type->number][state]; t && node_of[state] != DIHOM_NONE; t = t->nxt)
                if (entries[t->st] == 1 && node_of[t->st] != DIHOM_NONE && role[node_of[t->st]] == INNER)
                    if (!(t->atom & DIHOM_ATOMIC)) t->atom |= DIHOM_ATOMIC | DIHOM_JOINED;
    }
}
