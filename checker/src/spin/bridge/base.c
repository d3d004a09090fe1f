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
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>

#define DIHOM_NONE (-1)
#define DIHOM_NO_SEED UINT32_MAX
#define DIHOM_WORDS 4 /* pan has at most 255 processes */
#define DIHOM_COUNT(array) (sizeof array / sizeof *array)
#define DIHOM_ATOMIC 2 /* in Trans.atom */
#define DIHOM_JOINED 64 /* there too, and ours: the transition is atomic only to save states */

/* A statement. One that opens a d_step leads to where the d_step ends. */
struct dihom_step { char kind; bool atomic, yields, jumps; int target; };
struct dihom_node { int first_step, steps, first_local, locals; };
struct dihom_proctype { int number, start, states, first_node; };
/* A node with values of its locals, and the skeleton's position for them. Sorted in each thread. */
struct dihom_place { int node, first_value, position; };
/* Its positions when there is no process with its pid, and when `run` has just started one. */
struct dihom_thread { int first_place, places, absent, fresh, first_promise; };
/* What the skeleton says of a position: the sorted positions that a step may lead to, and whether
 * there is always a step. */
struct dihom_promise { int first_target, targets; bool moves; };

#include "dihom_model.h"

typedef uint32_t dihom_is_corner_call(const void *, uint32_t, uint32_t, bool *);
typedef uint32_t dihom_explore_call(void *, const uint32_t *, size_t, const uint64_t *, uint32_t, uint64_t *);

static struct {
    const char *(*last_error)(void);
    dihom_is_corner_call *is_corner;
    dihom_explore_call *explore;
    void *reduction, *worker;
} dihom;

typedef struct { uint64_t words[DIHOM_WORDS]; } dihom_set;

static int *dihom_node_of[256]; /* by pan's process type and state */
static int dihom_first_node[256];

static void dihom_fail(const char *what, const char *detail)
{
    printf("dihom: failed: %s: %s\n", what, detail);
    exit(2);
}

/* pan and dihom's model differ, so what was searched until now shows nothing. */
static void dihom_decline(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("dihom: unreduced: ");
    vprintf(format, arguments);
    printf("\n");
    va_end(arguments);
    exit(2);
}

static void dihom_must(uint32_t result)
{
    if (result != 0) dihom_fail("the library gave an error", dihom.last_error());
}

static void dihom_add(dihom_set *set, int pid) { set->words[pid / 64] |= (uint64_t) 1 << pid % 64; }

#ifdef DIHOM_HOSTED

/* This is a shared library, which `dihom host-pan` loads and lends its own reduction. */
#define DIHOM_EXPORT __attribute__((visibility("default")))

static const char *dihom_hosted_error(void) { return "a thread is at no corner of the skeleton"; }

DIHOM_EXPORT const unsigned char *dihom_hosted_skeleton(size_t *length, uint32_t *guards_cycles)
{
    *length = sizeof dihom_skeleton;
    *guards_cycles = DIHOM_GUARDS_CYCLES;
    return dihom_skeleton;
}

DIHOM_EXPORT int dihom_hosted_main(int count, char **words, void *host, dihom_is_corner_call *is_corner,
                                   dihom_explore_call *explore)
{
    dihom.last_error = dihom_hosted_error;
    dihom.is_corner = is_corner;
    dihom.explore = explore;
    dihom.reduction = dihom.worker = host;
    return main(count, words);
}

static void dihom_load(void) {}

#else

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

#endif
