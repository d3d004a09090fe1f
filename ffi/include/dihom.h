// libdihom: geometric state-space reduction for programs with locks and semaphores.
// Generated from the library's source; do not edit. Licence: MIT or Apache-2.0.
//
// RESULTS. A call that can fail returns a dihom_result, and dihom_last_error() says why. Outputs
// are written only on success. A call that takes (buffer, capacity, length) counts in elements, and
// writes `length` on DIHOM_SHORT_BUFFER too: pass NULL and 0 to ask for it. An empty array may be
// NULL, and so may a name or a label. Like any Rust code, the library ends the process if malloc
// fails; a dihom_budget makes long work stop before that.
//
// OWNERSHIP. A handle written to `out` is yours, to give once to its _free function, which accepts
// NULL. Calls copy what they need of their arguments, so handles may be freed in any order, but
// for a worker, which goes before its reduction. Never free a const pointer that a call gives you.
// Threads may share a handle as long as every call takes it as const.
//
// A HOST STAYS SOUND, and so finds every deadlock, final state and failing assertion, if:
//  1. The skeleton tells the truth. Each step of the program is an edge that lists all that it may
//     acquire, release, read and write, says whether data can block it, and is observed if it can
//     fail. A resource is used in no other way; if in doubt, make it a variable.
//  2. It stores only states with every thread at a corner. A move runs one thread from its corner
//     to the next, along every path that the data allows, and drops a path that blocks midway.
//     A thread is enabled if some path runs through.
//  3. From each state it makes every move of every chosen thread.
//  4. It ignores no thread for ever. Either pass DIHOM_GUARD_CYCLES, or see that each thread
//     enabled in a terminal strongly connected component of the search moves somewhere in it, by
//     asking again with that thread as the seed. Deadlocks and final states need neither.
//  5. If a DIHOM_EXCESS_WRAPS resource overflows, it starts again with that one as a variable.
// Nothing is promised about invariants, liveness, or states other than those named above.
//
// A PLUG-IN for `dihom check --plugin` includes this header, links to nothing, defines the structs
// dihom_reduction and dihom_worker as it likes, and exports dihom_abi_version, dihom_last_error,
// dihom_reduction_from_description, dihom_reduction_is_corner, dihom_reduction_free,
// dihom_worker_new, dihom_worker_explore and dihom_worker_free.

#ifndef DIHOM_H
#define DIHOM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The version of this ABI. It changes only if programs built for the old one would break.
#define DIHOM_ABI_VERSION 1

// As the seed of `dihom_worker_explore`: any choice will do.
#define DIHOM_NO_SEED 4294967295

// A release that would exceed the capacity waits.
#define DIHOM_EXCESS_WAITS 0

// A release may exceed the capacity, and the count cannot overflow.
#define DIHOM_EXCESS_GROWS 1

// A release may exceed the capacity, and the host's integer may overflow.
#define DIHOM_EXCESS_WRAPS 2

// Data never disables the edge.
#define DIHOM_CONDITION_ALWAYS 0

// Data may disable the edge, but never all such edges of its position at once.
#define DIHOM_CONDITION_BRANCH 1

// Data may disable the edge.
#define DIHOM_CONDITION_BLOCKING 2

// As the thread of `dihom_laps_request`: no step is left to run.
#define DIHOM_NO_THREAD 4294967295

// For a host with no rule of its own against ignoring a thread. If the skeleton has an observed
// edge, or a signalling resource that may wrap, every enabled thread is chosen whenever a chosen
// one stands at one of a fixed set of corners that cuts all its cycles.
#define DIHOM_GUARD_CYCLES 1

// A finite automaton whose paths describe the schedulings of a program with loops, however often
// they run. Every state is final.
typedef struct dihom_automaton dihom_automaton;

// Limits on long work. Where a call takes one, NULL means no limit. Threads may share it.
typedef struct dihom_budget dihom_budget;

// A skeleton in the making. Each `add` that has an `out` writes the new index there, from 0 up.
typedef struct dihom_builder dihom_builder;

// The reachable points where no thread can move, and some thread may not end.
typedef struct dihom_deadlocks dihom_deadlocks;

// Finds the transitions of the deterministic shadow automaton from a state of the host, which runs
// the steps that it is asked for. Make one for each thread of the host.
//
// A host that follows every lap from the initial state reaches each state in which nothing can
// move, and fails the same assertions in the steps that it is asked for. Of the rules above it must
// keep 1 and 5. Nothing can move in a state that has no lap.
typedef struct dihom_laps dihom_laps;

// What is known about one skeleton. It never changes, and threads may share it.
typedef struct dihom_reduction dihom_reduction;

// A cursor over one representative run for each scheduling.
typedef struct dihom_runs dihom_runs;

// The classes of complete runs that deform into each other.
typedef struct dihom_schedulings dihom_schedulings;

// A program without its data values. It never changes, and threads may share it.
typedef struct dihom_skeleton dihom_skeleton;

// Answers queries. Make one for each thread of the host, and free it before its reduction.
typedef struct dihom_worker dihom_worker;

// `DIHOM_OK`, or why a call failed. Later releases may add codes.
typedef uint32_t dihom_result;

// Some units of one resource.
typedef struct dihom_units {
  uint32_t resource;
  // At least 1.
  uint32_t count;
} dihom_units;

// One indivisible step. It acquires first, then accesses data, then releases.
typedef struct dihom_edge {
  // The position that it leads to.
  uint32_t target;
  // One of `DIHOM_CONDITION_*`.
  uint32_t condition;
  // What it takes, all at once (P). Each resource is listed at most once.
  const struct dihom_units *acquires;
  size_t acquire_count;
  // What it gives (V). Each resource is listed at most once.
  const struct dihom_units *releases;
  size_t release_count;
  // The variables that it may read, its condition included.
  const uint32_t *reads;
  size_t read_count;
  // The variables that it may write.
  const uint32_t *writes;
  size_t write_count;
  // The step in the user's own words.
  const char *label;
  // The source line, from 1; 0 if there is none.
  uint32_t line;
  // It may fail an assertion.
  bool observed;
} dihom_edge;

// One thread runs to the end of its piece, and the others only as far as it has to wait for them.
typedef struct dihom_lap {
  uint32_t thread;
  // The host's number for the state after it.
  uint32_t target;
} dihom_lap;

// A lock or a semaphore.
typedef struct dihom_resource {
  const char *name;
  // The units that are free at the start.
  uint32_t capacity;
  // One of `DIHOM_EXCESS_*`.
  uint32_t excess;
} dihom_resource;

// A place between two steps of a thread.
typedef struct dihom_position {
  const struct dihom_edge *edges;
  size_t edge_count;
  // Staying here for ever is no deadlock.
  bool may_end;
  // The host needs to see states with the thread here, so it must be a corner.
  bool pinned;
} dihom_position;

// A control-flow graph. The thread starts at position 0.
typedef struct dihom_thread {
  const char *name;
  const struct dihom_position *positions;
  size_t position_count;
} dihom_thread;

// A whole skeleton. Threads, positions, resources and variables are named by their indices.
typedef struct dihom_description {
  // The locks and semaphores.
  const struct dihom_resource *resources;
  size_t resource_count;
  // The names of the shared variables.
  const char *const *variables;
  size_t variable_count;
  const struct dihom_thread *threads;
  size_t thread_count;
} dihom_description;

// A transition of the shadow automaton.
typedef struct dihom_transition {
  uint32_t source;
  // The thread that ends one round, or piece of its graph, and begins the next.
  uint32_t thread;
  // The number of the scheduling matrix under which the threads then run.
  uint32_t matrix;
  uint32_t target;
} dihom_transition;

// How much of a hole's capacity a thread takes up while it stands at a position.
typedef struct dihom_load {
  uint32_t thread;
  uint32_t position;
  // At least 1.
  uint32_t units;
} dihom_load;

// One step of a run.
typedef struct dihom_step {
  uint32_t thread;
  // An index into the edges of the position where the thread stands.
  uint32_t edge;
} dihom_step;

// The call succeeded.
#define DIHOM_OK 0

// A pointer that must not be NULL was.
#define DIHOM_NULL 1

// An index is out of range, a flag is unknown, or the arguments do not fit together.
#define DIHOM_INVALID 2

// The buffer is too short. The length that it needs has been written.
#define DIHOM_SHORT_BUFFER 3

// A text or a skeleton file cannot be read.
#define DIHOM_MALFORMED 4

// The program is outside the method's reach.
#define DIHOM_DECLINED 5

// `dihom_budget_cancel` was called.
#define DIHOM_CANCELLED 6

// The budget's time ran out.
#define DIHOM_TIMEOUT 7

// The budget's memory ran out.
#define DIHOM_MEMORY 8

// A bug in the library. The handles given to the call are now good only for freeing.
#define DIHOM_PANIC 9

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The `DIHOM_ABI_VERSION` that the library was built with. Compare it before any other call.
uint32_t dihom_abi_version(void);

// The library's release, such as "1.2.3".
const char *dihom_version(void);

// Work stops `milliseconds` from now, or before its tables exceed `bytes`. 0 means no limit.
dihom_result dihom_budget_new(uint64_t milliseconds, uint64_t bytes, struct dihom_budget **out);

// Stops all work under this budget soon, and for good. Call it from any thread.
dihom_result dihom_budget_cancel(const struct dihom_budget *budget);

void dihom_budget_free(struct dihom_budget *budget);

dihom_result dihom_builder_new(struct dihom_builder **out);

// `excess` is one of `DIHOM_EXCESS_*`.
dihom_result dihom_builder_add_resource(struct dihom_builder *builder,
                                        const char *name,
                                        uint32_t capacity,
                                        uint32_t excess,
                                        uint32_t *out);

dihom_result dihom_builder_add_variable(struct dihom_builder *builder,
                                        const char *name,
                                        uint32_t *out);

// The thread has no position yet. The first that is added is its start.
dihom_result dihom_builder_add_thread(struct dihom_builder *builder,
                                      const char *name,
                                      uint32_t *out);

// See `dihom_position` for `may_end` and `pinned`.
dihom_result dihom_builder_add_position(struct dihom_builder *builder,
                                        uint32_t thread,
                                        bool may_end,
                                        bool pinned,
                                        uint32_t *out);

// Adds an edge that leaves `position`. What the edge itself names may be added later.
dihom_result dihom_builder_add_edge(struct dihom_builder *builder,
                                    uint32_t thread,
                                    uint32_t position,
                                    const struct dihom_edge *edge);

// Checks every index, and makes a skeleton. The builder stays as it is.
dihom_result dihom_builder_build(const struct dihom_builder *builder, struct dihom_skeleton **out);

void dihom_builder_free(struct dihom_builder *builder);

// Cuts the threads into pieces. The budget bounds the later calls.
dihom_result dihom_laps_new(const struct dihom_skeleton *skeleton,
                            const struct dihom_budget *budget,
                            struct dihom_laps **out);

// Starts on the state with these positions, which has the number 0, and forgets the last one.
dihom_result dihom_laps_begin(struct dihom_laps *laps, const uint32_t *positions, size_t threads);

// Asks the host to run one step of `thread` from the state with the number `state`, in every way
// that the data allows. Once all laps are found, `thread` is `DIHOM_NO_THREAD`.
dihom_result dihom_laps_request(struct dihom_laps *laps, uint32_t *state, uint32_t *thread);

// Tells one state that the step of the last request leads to. A state that is new since
// `dihom_laps_begin` gets the next number, and one that was met before should keep its own.
dihom_result dihom_laps_arrive(struct dihom_laps *laps,
                               uint32_t state,
                               const uint32_t *positions,
                               size_t threads);

// The laps found since `dihom_laps_begin`.
dihom_result dihom_laps_found(const struct dihom_laps *laps,
                              struct dihom_lap *buffer,
                              size_t capacity,
                              size_t *length);

void dihom_laps_free(struct dihom_laps *laps);

// Analyses a skeleton. `flags` is 0 or `DIHOM_GUARD_CYCLES`.
dihom_result dihom_reduction_new(const struct dihom_skeleton *skeleton,
                                 uint32_t flags,
                                 struct dihom_reduction **out);

// The same from a description, which lasts only for the call. A plug-in refuses unknown flags.
dihom_result dihom_reduction_from_description(const struct dihom_description *description,
                                              uint32_t flags,
                                              struct dihom_reduction **out);

// The same from the contents of a skeleton file. Those tell more than a description, such as which
// resources nobody waits for. A plug-in need not export this; if it does, dihom prefers it.
dihom_result dihom_reduction_from_bytes(const uint8_t *bytes,
                                        size_t length,
                                        uint32_t flags,
                                        struct dihom_reduction **out);

// Whether a move of `thread` ends at `position`. True at least for the start, for pinned
// positions, for positions with no edge, for one position on every cycle, and wherever the thread
// can be left waiting for ever.
dihom_result dihom_reduction_is_corner(const struct dihom_reduction *reduction,
                                       uint32_t thread,
                                       uint32_t position,
                                       bool *out);

void dihom_reduction_free(struct dihom_reduction *reduction);

dihom_result dihom_worker_new(const struct dihom_reduction *reduction, struct dihom_worker **out);

// Which threads must move from a state. It allocates nothing, unless it fails.
//
// `positions` holds the corner of each of the skeleton's `threads`. `enabled` and `chosen` have
// (threads + 63) / 64 words, and thread t is bit t % 64 of word t / 64. `seed` is an enabled thread
// that must be chosen, or `DIHOM_NO_SEED`. Every word of `chosen` is written: a subset of
// `enabled` that is empty only if `enabled` is, and that depends on the arguments alone.
dihom_result dihom_worker_explore(struct dihom_worker *worker,
                                  const uint32_t *positions,
                                  size_t threads,
                                  const uint64_t *enabled,
                                  uint32_t seed,
                                  uint64_t *chosen);

void dihom_worker_free(struct dihom_worker *worker);

// Why the calling thread's last failed call failed; never NULL. It lasts until the next failure.
const char *dihom_last_error(void);

// Finds the states. The budget also bounds the later calls on the automaton.
dihom_result dihom_automaton_new(const struct dihom_skeleton *skeleton,
                                 const struct dihom_budget *budget,
                                 struct dihom_automaton **out);

// The number of states. They are numbered from 0.
dihom_result dihom_automaton_states(const struct dihom_automaton *automaton, uint32_t *out);

// Whether a path may begin in `state`.
dihom_result dihom_automaton_is_initial(const struct dihom_automaton *automaton,
                                        uint32_t state,
                                        bool *out);

// The transitions that leave `state`.
dihom_result dihom_automaton_leaving(struct dihom_automaton *automaton,
                                     uint32_t state,
                                     struct dihom_transition *buffer,
                                     size_t capacity,
                                     size_t *length);

void dihom_automaton_free(struct dihom_automaton *automaton);

// Reads `length` bytes of UTF-8 in the `.pv` notation.
dihom_result dihom_skeleton_from_pv(const char *text, size_t length, struct dihom_skeleton **out);

// Reads the contents of a skeleton file, as `dihom export` writes it.
dihom_result dihom_skeleton_from_bytes(const uint8_t *bytes,
                                       size_t length,
                                       struct dihom_skeleton **out);

// Checks and copies a description.
dihom_result dihom_skeleton_from_description(const struct dihom_description *description,
                                             struct dihom_skeleton **out);

// A copy of the skeleton that knows a hole: in no reachable state do the `loads` of the positions
// where the threads stand add up to more than `capacity`. The host must be sure of that.
//
// The hole is a new last resource, which edges take where the load rises and give where it falls.
// So it protects what they access, and a description shows it to a plug-in as a lock.
dihom_result dihom_skeleton_with_hole(const struct dihom_skeleton *skeleton,
                                      const char *name,
                                      uint32_t capacity,
                                      const struct dihom_load *loads,
                                      size_t load_count,
                                      struct dihom_skeleton **out);

// Whether the resource stands for such a hole, so that nobody ever waits for it.
dihom_result dihom_skeleton_is_implied(const struct dihom_skeleton *skeleton,
                                       uint32_t resource,
                                       bool *out);

// Writes the contents of a skeleton file.
dihom_result dihom_skeleton_to_bytes(const struct dihom_skeleton *skeleton,
                                     uint8_t *buffer,
                                     size_t capacity,
                                     size_t *length);

// Everything in the skeleton, to read. It belongs to the skeleton, and lasts as long.
dihom_result dihom_skeleton_describe(const struct dihom_skeleton *skeleton,
                                     const struct dihom_description **out);

// For each thread, the first that has the same shape: the skeleton stays as it is when the two change
// places, along with some resources and variables of their own, and every position keeps its number.
//
// Before a host takes such threads for one another, it must check that the same swap keeps its
// initial state, its properties, and what each step tests and computes, with the values that name a
// thread swapped too. The corners must match, and its rule against ignoring must allow for threads
// that change their numbers.
dihom_result dihom_skeleton_shapes(const struct dihom_skeleton *skeleton,
                                   uint32_t *buffer,
                                   size_t capacity,
                                   size_t *length);

void dihom_skeleton_free(struct dihom_skeleton *skeleton);

// The program in which each loop of thread t runs `rounds[t]` times. One count serves all threads.
dihom_result dihom_skeleton_unroll(const struct dihom_skeleton *skeleton,
                                   const uint32_t *rounds,
                                   size_t count,
                                   const struct dihom_budget *budget,
                                   struct dihom_skeleton **out);

// The number of branches of a program without loops: the ways to pick a path through each thread.
dihom_result dihom_skeleton_count_branches(const struct dihom_skeleton *skeleton, uint64_t *out);

// One branch, in which each thread is a straight line. Its edges keep their labels and lines.
dihom_result dihom_skeleton_branch(const struct dihom_skeleton *skeleton,
                                   uint64_t index,
                                   struct dihom_skeleton **out);

// Finds the schedulings of a skeleton whose threads are straight lines, such as a branch.
dihom_result dihom_schedulings_new(const struct dihom_skeleton *skeleton,
                                   const struct dihom_budget *budget,
                                   struct dihom_schedulings **out);

// How many there are, in decimal, since no integer type is wide enough. `length` counts the NUL.
dihom_result dihom_schedulings_count(const struct dihom_schedulings *schedulings,
                                     char *buffer,
                                     size_t capacity,
                                     size_t *length);

void dihom_schedulings_free(struct dihom_schedulings *schedulings);

dihom_result dihom_runs_new(const struct dihom_schedulings *schedulings, struct dihom_runs **out);

// The next run, as the thread that moves at each step. `*threads` is NULL once none is left.
// The array belongs to the cursor, and lasts until the next call on it.
dihom_result dihom_runs_next(struct dihom_runs *runs, const uint32_t **threads, size_t *length);

void dihom_runs_free(struct dihom_runs *runs);

// Finds every deadlock point, with loops and choices too. Conditions on data are not looked at.
dihom_result dihom_deadlocks_new(const struct dihom_skeleton *skeleton,
                                 const struct dihom_budget *budget,
                                 struct dihom_deadlocks **out);

dihom_result dihom_deadlocks_count(const struct dihom_deadlocks *deadlocks, size_t *out);

// Where each thread stands in one deadlock.
dihom_result dihom_deadlocks_positions(const struct dihom_deadlocks *deadlocks,
                                       size_t index,
                                       uint32_t *buffer,
                                       size_t capacity,
                                       size_t *length);

// A run from the start into one deadlock.
dihom_result dihom_deadlocks_run(const struct dihom_deadlocks *deadlocks,
                                 size_t index,
                                 struct dihom_step *buffer,
                                 size_t capacity,
                                 size_t *length);

void dihom_deadlocks_free(struct dihom_deadlocks *deadlocks);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* DIHOM_H */
