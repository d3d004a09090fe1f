
/* ---- Checks at start-up: pan has the automata and the first state of dihom's model ---- */

static char dihom_kind(const Trans *t)
{
    if (t->atom & 32) return 'd';
    if (!strcmp(t->tp, "else")) return 'e';
    if (!strncmp(t->tp, "assert(", 7)) return 'a';
    if (!strncmp(t->tp, "printf(", 7) || !strncmp(t->tp, "printm(", 7)) return 'p';
    if (strstr(t->tp, "(run ") || strstr(t->tp, " = run ")) return 'r';
    return strstr(t->tp, " = ") ? '=' : 'g';
}

/* Within an atomic sequence, pan has steps for jumps that dihom's `step` takes at once. Nobody is
 * asked in between. */
static const Trans *dihom_past_jumps(const struct dihom_proctype *type, const Trans *t, const struct dihom_step *step)
{
    const struct dihom_node *target = &dihom_nodes[step->target];
    const bool jumps_too = step->atomic && target->steps == 1 && dihom_steps[target->first_step].jumps;
    int hops;
    for (hops = 0; hops < type->states && t->atom & DIHOM_ATOMIC && t->st > 0; hops++) {
        const Trans *next = trans[type->number][t->st];
        if (!next || next->nxt || next->forw != 1) break;
        if (strcmp(next->tp, ".(goto)") && (jumps_too || (strncmp(next->tp, "goto ", 5) && strcmp(next->tp, "break"))))
            break;
        t = next;
    }
    return t;
}

static int dihom_options_after(const Trans *t)
{
    int count = 0;
    while ((t = t->nxt)) count++;
    return count;
}

/* Whether pan's transitions from a state are the node's. Queues the states that they lead to. */
static bool dihom_match_state(const struct dihom_proctype *type, int state, int *queue, int *queued)
{
    int *node_of = dihom_node_of[type->number];
    const struct dihom_node *node = &dihom_nodes[node_of[state]];
    const struct dihom_step *step = &dihom_steps[node->first_step], *end = step + node->steps;
    const Trans *t = trans[type->number][state];
    if (step == end) return t && !t->nxt && !strcmp(t->tp, "-end-");
    for (; t; t = t->nxt) {
        const struct dihom_step *first = step++;
        const Trans *last;
        char kind = dihom_kind(t);
        if (first == end || (kind != 'd' && kind != first->kind) || first->target == DIHOM_NONE) return false;
        last = dihom_past_jumps(type, t, first);
        if (first->atomic != !!(last->atom & DIHOM_ATOMIC)) return false;
        /* A selection that opens a d_step is one transition in pan. */
        for (; kind == 'd' && end - step > dihom_options_after(t) && step->yields; step++) {
            if (step->kind == 'e' && t->nxt && dihom_kind(t->nxt) == 'e') break;
            if (step->target != first->target || step->atomic != first->atomic) return false;
        }
        if (last->st <= 0 || last->st >= type->states) return false;
        if (node_of[last->st] == DIHOM_NONE) node_of[queue[(*queued)++] = last->st] = first->target;
        if (node_of[last->st] != first->target) return false;
    }
    return step == end;
}

static void dihom_match(const struct dihom_proctype *type)
{
    int *queue = (int *) emalloc(type->states * sizeof(int)), queued = 1, i;
    int *node_of = dihom_node_of[type->number] = (int *) emalloc(type->states * sizeof(int));
    for (i = 0; i < type->states; i++) node_of[i] = DIHOM_NONE;
    node_of[queue[0] = type->start] = dihom_first_node[type->number] = type->first_node;
    for (i = 0; i < queued; i++)
        if (!dihom_match_state(type, queue[i], queue, &queued))
            dihom_decline("SPIN and dihom build different automata for %s, at SPIN's state %d",
                          procname[type->number], queue[i]);
}

/* An end label that opens an option marks the state after its statement. Where the plain verifier
 * merges that statement with the next, it marks another state than this verifier does. */
static void dihom_match_end_labels(const struct dihom_proctype *type)
{
    const uchar *is_end = stopstate[type->number];
    int *labels = (int *) emalloc(DIHOM_COUNT(dihom_merged) * sizeof(int)), state;
    const Trans *t;
    for (state = 1; state < type->states; state++)
        for (t = trans[type->number][state]; t && is_end[state]; t = t->nxt) labels[t->t_id]++;
    for (state = 1; state < type->states; state++) {
        if (dihom_node_of[type->number][state] == DIHOM_NONE) continue;
        for (t = trans[type->number][state]; t; t = t->nxt)
            if (dihom_merged[t->t_id] && labels[t->t_id] > is_end[state])
                dihom_decline("SPIN's statement merging moves the end label at `%s` in %s", t->tp,
                              procname[type->number]);
    }
}

static void dihom_match_model(void)
{
    const char *global = dihom_differing_global();
    int i;
    if (global) dihom_decline("SPIN and dihom give `%s` different initial values", global);
    for (i = 0; i < DIHOM_PROCTYPES; i++) {
        dihom_match(&dihom_proctypes[i]);
        dihom_match_end_labels(&dihom_proctypes[i]);
    }
}
