/* SPIN's verifier, consulting libdihom. pan.c is included unchanged: it calls provided() before it
 * tries a process, and this file answers. dihom_model.h describes one model at one size. */

#if !defined(SAFETY) || !defined(NOREDUCE) || !defined(NOCLAIM)
#error "build with -DSAFETY -DNOREDUCE -DNOCLAIM"
#endif
#if defined(BFS) || defined(BFS_PAR) || defined(BCS) || defined(TRIX) || defined(SC) || \
    defined(P_RAND) || defined(PERMUTED) || defined(INLINE) || NCORE > 1
#error "the reduction needs pan's plain depth-first search"
#endif

#define HAS_PROVIDED 1
#define INLINE_REV /* makes the backward moves a function, for looking ahead */
#include "pan.c"

#include <dlfcn.h>
#include <setjmp.h>
#include <stdbool.h>
#include <stdint.h>

#define DIHOM_NONE (-1)
#define DIHOM_NO_SEED UINT32_MAX
#define DIHOM_WORDS 4 /* pan has at most 255 processes */
#define DIHOM_LOOK_STEPS 20000
#define DIHOM_LOOK_DEPTH 8000

/* A statement. One that opens a d_step leads to where the d_step ends. */
struct dihom_step { char kind; bool atomic, yields; int target; };
struct dihom_node { int first_step, steps, first_local, locals; };
struct dihom_proctype { int number, start, states, first_node; };
/* A node with values of its locals, and the skeleton's position for them. Sorted in each thread. */
struct dihom_place { int node, first_value, position; };
/* Its positions when there is no process with its pid, and when `run` has just started one. */
struct dihom_thread { int first_place, places, absent, fresh; };

#include "dihom_model.h"

static struct {
    const char *(*last_error)(void);
    uint32_t (*is_corner)(const void *, uint32_t, uint32_t, bool *);
    uint32_t (*explore)(void *, const uint32_t *, size_t, const uint64_t *, uint32_t, uint64_t *);
    void *reduction, *worker;
} dihom;

typedef struct { uint64_t words[DIHOM_WORDS]; } dihom_set;

static bool dihom_started, dihom_reduces;
static int *dihom_node_of[256]; /* by pan's process type and state */
static int dihom_first_node[256];
static bool dihom_in_segment;
static void (*dihom_pan_error)(char *), (*dihom_pan_fatal)(char *);

static void dihom_fail(const char *what, const char *detail)
{
    printf("dihom: failed: %s: %s\n", what, detail);
    exit(2);
}

static void dihom_must(uint32_t result)
{
    if (result != 0) dihom_fail("the library gave an error", dihom.last_error());
}

static void dihom_add(dihom_set *set, int pid) { set->words[pid / 64] |= (uint64_t) 1 << pid % 64; }

/* ---- Start-up ---- */

static void *dihom_symbol(void *library, const char *name)
{
    void *symbol = library ? dlsym(library, name) : NULL;
    if (!symbol) {
        printf("dihom: no library: %s\n", dlerror());
        exit(2);
    }
    return symbol;
}

static void dihom_load(void)
{
    const char *path = getenv("DIHOM_LIBRARY");
    void *library = dlopen(path && *path ? path : DIHOM_LIBRARY_PATH, RTLD_NOW), *skeleton;
    uint32_t (*from_bytes)(const void *, size_t, void **) = dihom_symbol(library, "dihom_skeleton_from_bytes");
    uint32_t (*reduction_new)(const void *, uint32_t, void **) = dihom_symbol(library, "dihom_reduction_new");
    uint32_t (*worker_new)(const void *, void **) = dihom_symbol(library, "dihom_worker_new");
    dihom.last_error = dihom_symbol(library, "dihom_last_error");
    dihom.is_corner = dihom_symbol(library, "dihom_reduction_is_corner");
    dihom.explore = dihom_symbol(library, "dihom_worker_explore");
    dihom_must(from_bytes(dihom_skeleton, sizeof dihom_skeleton, &skeleton));
    dihom_must(reduction_new(skeleton, DIHOM_GUARDS_CYCLES, &dihom.reduction));
    dihom_must(worker_new(dihom.reduction, &dihom.worker));
}

static char dihom_kind(const Trans *t)
{
    if (t->atom & 32) return 'd';
    if (!strcmp(t->tp, "else")) return 'e';
    if (!strncmp(t->tp, "assert(", 7)) return 'a';
    if (!strncmp(t->tp, "printf(", 7) || !strncmp(t->tp, "printm(", 7)) return 'p';
    if (strstr(t->tp, "(run ") || strstr(t->tp, " = run ")) return 'r';
    return strstr(t->tp, " = ") ? '=' : 'g';
}

/* A jump that ends an atomic sequence is a step for pan only. Nobody is asked in between. */
static const Trans *dihom_past_jumps(const struct dihom_proctype *type, const Trans *t)
{
    int hops;
    for (hops = 0; hops < type->states && t->atom & 2 && t->st > 0; hops++) {
        const Trans *next = trans[type->number][t->st];
        if (!next || next->nxt || next->forw != 1) break;
        if (strncmp(next->tp, "goto ", 5) && strcmp(next->tp, "break") && strcmp(next->tp, ".(goto)")) break;
        t = next;
    }
    return t;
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
        if (first == end || (kind != 'd' && kind != first->kind)) return false;
        last = first->atomic ? t : dihom_past_jumps(type, t);
        if (first->target == DIHOM_NONE || first->atomic != !!(last->atom & 2)) return false;
        /* A selection that opens a d_step is one transition in pan. */
        for (; kind == 'd' && step < end && step->yields; step++) {
            if (step->kind == 'e' && t->nxt && dihom_kind(t->nxt) == 'e') break;
            if (step->target != first->target || step->atomic != first->atomic) return false;
        }
        if (last->st <= 0 || last->st >= type->states) return false;
        if (node_of[last->st] == DIHOM_NONE) node_of[queue[(*queued)++] = last->st] = first->target;
        if (node_of[last->st] != first->target) return false;
    }
    return step == end;
}

static bool dihom_match(const struct dihom_proctype *type)
{
    int *queue = (int *) emalloc(type->states * sizeof(int)), queued = 1, i;
    int *node_of = dihom_node_of[type->number] = (int *) emalloc(type->states * sizeof(int));
    for (i = 0; i < type->states; i++) node_of[i] = DIHOM_NONE;
    node_of[queue[0] = type->start] = dihom_first_node[type->number] = type->first_node;
    for (i = 0; i < queued; i++) {
        if (dihom_match_state(type, queue[i], queue, &queued)) continue;
        printf("dihom: unreduced: SPIN and dihom build different automata for %s, at SPIN's state %d\n",
               procname[type->number], queue[i]);
        return false;
    }
    return true;
}

/* A thread that blocks inside a segment is no deadlock: the whole segment waits at its corner. */
static void dihom_error(char *message)
{
    if (!dihom_in_segment || strcmp(message, "invalid end state")) dihom_pan_error(message);
}

static void dihom_start(void)
{
    int i;
    dihom_started = true;
    dihom_load();
    for (i = 0; i < DIHOM_PROCTYPES; i++)
        if (!dihom_match(&dihom_proctypes[i])) return;
    dihom_reduces = true;
    dihom_pan_error = uerror;
    dihom_pan_fatal = Uerror;
    uerror = dihom_error;
}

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
        if (thread->absent == DIHOM_NONE) dihom_fail("a process is missing", "it cannot have ended");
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
        dihom_fail("a process is at a position that the skeleton lacks", procname[process->_t]);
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
    char *role = emalloc(sizeof dihom_nodes / sizeof *dihom_nodes);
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
                    t->atom |= 2;
    }
}

/* ---- Looking ahead, with pan's own forward and backward moves ---- */

static Trail dihom_trail[DIHOM_LOOK_DEPTH + 2];
static jmp_buf dihom_give_up;
static int dihom_steps_left;

static void dihom_look_fatal(char *message) { (void) message; longjmp(dihom_give_up, 1); }

/* A run goes on past a failed assertion, but must not write beyond an array. */
static void dihom_look_error(char *message)
{
    if (strncmp(message, "assertion violated", 18) || strstr(message, "invalid array index"))
        dihom_look_fatal(message);
}

/* Whether the process can reach a corner. `atomic`: it has just made a step that keeps control. */
static bool dihom_runs_through(int pid, bool atomic)
{
    P0 *process = (P0 *) pptr(pid);
    int state = process->_p;
    bool through = false;
    Trans *t;
    if (trpt == dihom_trail + DIHOM_LOOK_DEPTH) longjmp(dihom_give_up, 1);
    trpt->o_pm = 0;
    for (t = trans[process->_t][state]; t && !through; t = t->nxt) {
        uchar move;
        if (--dihom_steps_left < 0) longjmp(dihom_give_up, 1);
        _this = (uchar *) process;
        if (!(move = do_transit(t, pid))) continue;
        trpt->o_pm |= 1; /* disables `else` */
        trpt++;
        if (t->st > 0) process->_p = t->st;
        if (t->st > 0 && t->atom & 2) through = dihom_runs_through(pid, true);
        else through = dihom_is_corner(pid, dihom_position(pid)) || dihom_runs_through(pid, false);
        _this = (uchar *) process;
        do_reverse(t, pid, move);
        trpt--;
        process->_p = state;
    }
    if (atomic && !(trpt->o_pm & 1)) return dihom_is_corner(pid, dihom_position(pid));
    return through;
}

/* False if a run-time error or a very long segment kept it from finding out. */
static bool dihom_find_enabled(dihom_set *enabled)
{
    static State saved;
    Trail *const pan_trpt = trpt;
    Svtack *const pan_svtack = svtack;
    uchar *const pan_this = _this;
    const uchar pan_noasserts = noasserts;
    const int pan_vsize = vsize;
    volatile bool known = false;
    memcpy(&saved, &now, vsize);
    trpt = dihom_trail;
    noasserts = 0;
    uerror = dihom_look_error;
    Uerror = dihom_look_fatal;
    if (!setjmp(dihom_give_up)) {
        int pid;
        for (pid = 0; pid < now._nr_pr; pid++) {
            dihom_steps_left = DIHOM_LOOK_STEPS;
            if (!dihom_stays(pid) && dihom_runs_through(pid, false)) dihom_add(enabled, pid);
        }
        known = true;
    } else if (vsize > pan_vsize) {
        /* Processes were started on the way. */
        while (now._nr_pr > saved._nr_pr) delproc(0, now._nr_pr - 1);
    }
    memcpy(&now, &saved, vsize = pan_vsize);
    trpt = pan_trpt;
    svtack = pan_svtack;
    _this = pan_this;
    noasserts = pan_noasserts;
    uerror = dihom_error;
    Uerror = dihom_pan_fatal;
    return known;
}

/* ---- The policy. Past the prelude it depends on the state alone, as pan's hashing needs. ---- */

static dihom_set dihom_decide(void)
{
    static int prelude_left = DIHOM_PRELUDE_STEPS;
    const dihom_set nobody = {{0}};
    dihom_set chosen = nobody, enabled = nobody;
    uint32_t positions[DIHOM_THREADS];
    int pid;
    dihom_in_segment = false;
    if (prelude_left > 0) { /* It has no choices, so these are the first states that pan meets. */
        prelude_left--;
        dihom_add(&chosen, DIHOM_PRELUDE_PID);
        return chosen;
    }
    if (prelude_left == 0) dihom_join_segments();
    prelude_left = -1;
    if (now._nr_pr > DIHOM_THREADS) dihom_fail("too many processes", "the skeleton has fewer");
    for (pid = 0; pid < DIHOM_THREADS; pid++) {
        positions[pid] = dihom_position(pid);
        if (dihom_is_corner(pid, positions[pid])) continue;
        dihom_in_segment = true;
        dihom_add(&chosen, pid);
        return chosen;
    }
    if (dihom_find_enabled(&enabled) && memcmp(&enabled, &nobody, sizeof nobody)) {
        dihom_must(dihom.explore(dihom.worker, positions, DIHOM_THREADS, enabled.words, DIHOM_NO_SEED,
                                 chosen.words));
        if (!memcmp(&chosen, &nobody, sizeof nobody)) dihom_fail("the library erred", "it chose nobody");
        return chosen;
    }
    for (pid = 0; pid < now._nr_pr; pid++)
        if (!dihom_stays(pid)) dihom_add(&chosen, pid);
    return chosen;
}

int provided(int pid, uchar proctype, int state, Trans *t)
{
    static dihom_set *chosen; /* for each depth of pan's stack */
    static long capacity;
    (void) proctype, (void) state, (void) t;
    if (!dihom_started) dihom_start();
    if (!dihom_reduces || trpt->tau & 8) return 1;
    if (pid == FROM_P) {
        if (depth >= capacity) {
            capacity = 2 * depth + 1024;
            chosen = realloc(chosen, capacity * sizeof *chosen);
            if (!chosen) {
                printf("pan: out of memory\n");
                wrapup();
            }
        }
        chosen[depth] = dihom_decide();
    }
    return chosen[depth].words[pid / 64] >> pid % 64 & 1;
}
