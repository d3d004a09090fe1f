// Bad arguments come back as errors, and what the examples leave out works.

#include <assert.h>
#include <dihom.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define OK(call) assert((call) == DIHOM_OK)
#define FAILS(call, code, text) assert((call) == (code) && strstr(dihom_last_error(), text))

static dihom_skeleton *pv(const char *text) {
  dihom_skeleton *skeleton;
  OK(dihom_skeleton_from_pv(text, strlen(text), &skeleton));
  return skeleton;
}

static void skeletons(void) {
  dihom_skeleton *skeleton = pv("Pa.Va | Pa.Va"), *out = NULL;
  FAILS(dihom_skeleton_from_pv(NULL, 1, &out), DIHOM_NULL, "`text`");
  FAILS(dihom_skeleton_from_pv("Pa", 2, NULL), DIHOM_NULL, "`out`");
  FAILS(dihom_skeleton_from_pv("Pa.(", 4, &out), DIHOM_MALFORMED, "line 1");
  FAILS(dihom_skeleton_from_pv("\xff", 1, &out), DIHOM_MALFORMED, "utf-8");
  FAILS(dihom_skeleton_from_pv("Pa", (size_t)-1, &out), DIHOM_INVALID, "cannot have");
  FAILS(dihom_skeleton_from_bytes(NULL, 0, &out), DIHOM_MALFORMED, "not a skeleton file");
  FAILS(dihom_skeleton_from_description(NULL, &out), DIHOM_NULL, "`description`");

  size_t length;
  FAILS(dihom_skeleton_to_bytes(skeleton, NULL, 0, &length), DIHOM_SHORT_BUFFER, "room for 0");
  uint8_t *file = malloc(length);
  FAILS(dihom_skeleton_to_bytes(skeleton, NULL, length, &length), DIHOM_NULL, "`buffer`");
  OK(dihom_skeleton_to_bytes(skeleton, file, length, &length));
  FAILS(dihom_skeleton_from_bytes(file, length - 1, &out), DIHOM_MALFORMED, "damaged");
  assert(!out);
  OK(dihom_skeleton_from_bytes(file, length, &out));
  dihom_skeleton_free(out);
  dihom_skeleton_free(skeleton);
  free(file);
}

static void a_description_loses_nothing(const uint8_t *file, size_t size) {
  dihom_skeleton *skeleton, *copy;
  const dihom_description *description;
  uint8_t again[1024];
  size_t length;
  OK(dihom_skeleton_from_bytes(file, size, &skeleton));
  OK(dihom_skeleton_describe(skeleton, &description));
  OK(dihom_skeleton_from_description(description, &copy));
  dihom_skeleton_free(skeleton);
  OK(dihom_skeleton_to_bytes(copy, again, sizeof again, &length));
  assert(length == size && memcmp(file, again, size) == 0);
  dihom_skeleton_free(copy);
}

static void builders(void) {
  dihom_builder *builder;
  dihom_skeleton *skeleton;
  uint32_t index, variable = 0;
  dihom_edge edge = {.condition = 7, .read_count = 1};
  OK(dihom_builder_new(&builder));
  FAILS(dihom_builder_add_thread(NULL, "t", &index), DIHOM_NULL, "`builder`");
  FAILS(dihom_builder_add_resource(builder, "r", 1, 9, &index), DIHOM_INVALID, "excess 9");
  FAILS(dihom_builder_add_position(builder, 0, true, false, &index), DIHOM_INVALID, "no thread 0");
  OK(dihom_builder_add_thread(builder, NULL, &index));
  FAILS(dihom_builder_build(builder, &skeleton), DIHOM_INVALID, "thread 0 has no position");
  FAILS(dihom_builder_add_edge(builder, 0, 0, &edge), DIHOM_INVALID, "no position 0");
  OK(dihom_builder_add_position(builder, 0, true, false, &index));
  FAILS(dihom_builder_add_edge(builder, 0, 0, &edge), DIHOM_INVALID, "condition 7");
  edge.condition = DIHOM_CONDITION_BLOCKING;
  FAILS(dihom_builder_add_edge(builder, 0, 0, &edge), DIHOM_NULL, "`reads`");
  edge.reads = &variable;
  OK(dihom_builder_add_edge(builder, 0, 0, &edge));
  FAILS(dihom_builder_build(builder, &skeleton), DIHOM_INVALID, "no variable 0");
  OK(dihom_builder_add_variable(builder, "x", &index));
  OK(dihom_builder_build(builder, &skeleton));
  dihom_builder_free(builder);
  dihom_skeleton_free(skeleton);
}

static void reductions(void) {
  dihom_skeleton *skeleton = pv("Pa.Va | Pa.Va");
  dihom_reduction *reduction;
  dihom_worker *w;
  bool corner;
  FAILS(dihom_reduction_new(NULL, 0, &reduction), DIHOM_NULL, "`skeleton`");
  FAILS(dihom_reduction_new(skeleton, 2, &reduction), DIHOM_INVALID, "unknown flags");
  OK(dihom_reduction_new(skeleton, 0, &reduction));
  dihom_skeleton_free(skeleton);
  FAILS(dihom_reduction_is_corner(reduction, 2, 0, &corner), DIHOM_INVALID, "no thread 2");
  FAILS(dihom_reduction_is_corner(reduction, 0, 3, &corner), DIHOM_INVALID, "no position 3");
  OK(dihom_worker_new(reduction, &w));

  const uint32_t start[] = {0, 0}, inside[] = {1, 0}, beyond[] = {0, 9};
  uint64_t both = 3, third = 4, none = 0, chosen = 99;
  FAILS(dihom_worker_explore(NULL, start, 2, &both, 0, &chosen), DIHOM_NULL, "`worker`");
  FAILS(dihom_worker_explore(w, NULL, 2, &both, 0, &chosen), DIHOM_NULL, "`positions`");
  FAILS(dihom_worker_explore(w, start, 2, NULL, 0, &chosen), DIHOM_NULL, "`enabled`");
  FAILS(dihom_worker_explore(w, start, 2, &both, 0, NULL), DIHOM_NULL, "`chosen`");
  FAILS(dihom_worker_explore(w, start, 1, &both, 0, &chosen), DIHOM_INVALID, "2 threads, not 1");
  FAILS(dihom_worker_explore(w, inside, 2, &both, 0, &chosen), DIHOM_INVALID, "no corner");
  FAILS(dihom_worker_explore(w, beyond, 2, &both, 0, &chosen), DIHOM_INVALID, "no position 9");
  FAILS(dihom_worker_explore(w, start, 2, &third, 2, &chosen), DIHOM_INVALID, "only 2 threads");
  FAILS(dihom_worker_explore(w, start, 2, &both, 70, &chosen), DIHOM_INVALID, "not enabled");
  assert(chosen == 99);
  OK(dihom_worker_explore(w, start, 2, &none, DIHOM_NO_SEED, &chosen));
  assert(chosen == 0);
  dihom_worker_free(w);
  dihom_reduction_free(reduction);
}

static void trace_spaces(void) {
  dihom_skeleton *loops = pv("(Pa.Va + Pb.Vb)* | Pa.Va"), *unrolled, *branch;
  dihom_schedulings *schedulings;
  dihom_deadlocks *deadlocks;
  dihom_automaton *automaton;
  const uint32_t rounds = 2;
  uint64_t branches;
  size_t length;
  int total = 0;
  bool initial;
  FAILS(dihom_skeleton_count_branches(loops, &branches), DIHOM_DECLINED, "loop");
  OK(dihom_skeleton_unroll(loops, &rounds, 1, NULL, &unrolled));
  FAILS(dihom_schedulings_new(unrolled, NULL, &schedulings), DIHOM_DECLINED, "choice");
  OK(dihom_skeleton_count_branches(unrolled, &branches));
  FAILS(dihom_skeleton_branch(unrolled, branches, &branch), DIHOM_INVALID, "no branch 4");
  for (uint64_t i = 0; i < branches; i++) {
    char count[2];
    OK(dihom_skeleton_branch(unrolled, i, &branch));
    OK(dihom_schedulings_new(branch, NULL, &schedulings));
    FAILS(dihom_schedulings_count(schedulings, count, 1, &length), DIHOM_SHORT_BUFFER, "needs 2");
    OK(dihom_schedulings_count(schedulings, count, 2, &length));
    total += atoi(count);
    dihom_schedulings_free(schedulings);
    dihom_skeleton_free(branch);
  }
  assert(total == 3 + 2 + 2 + 1);

  OK(dihom_deadlocks_new(loops, NULL, &deadlocks));
  FAILS(dihom_deadlocks_run(deadlocks, 0, NULL, 0, &length), DIHOM_INVALID, "no deadlock 0");
  OK(dihom_automaton_new(loops, NULL, &automaton));
  FAILS(dihom_automaton_leaving(automaton, 999, NULL, 0, &length), DIHOM_INVALID, "no state 999");
  FAILS(dihom_automaton_is_initial(automaton, 999, &initial), DIHOM_INVALID, "no state 999");
  OK(dihom_automaton_is_initial(automaton, 0, &initial));
  assert(initial);
  dihom_automaton_free(automaton);

  dihom_skeleton *copies = pv("Pa.Va | Pa.Pb.Vb.Va | Pa.Va");
  uint32_t shapes[3];
  OK(dihom_skeleton_shapes(copies, shapes, 3, &length));
  assert(length == 3 && shapes[0] == 0 && shapes[1] == 1 && shapes[2] == 0);
  FAILS(dihom_skeleton_shapes(NULL, shapes, 3, &length), DIHOM_NULL, "skeleton");

  dihom_skeleton *holed;
  dihom_reduction *from_file;
  dihom_load loads[2] = {{0, 1, 1}, {2, 1, 1}}, beyond = {0, 9, 1};
  uint8_t file[1024];
  bool implied;
  OK(dihom_skeleton_with_hole(copies, "inside", 1, loads, 2, &holed));
  FAILS(dihom_skeleton_with_hole(copies, "inside", 1, &beyond, 1, &holed), DIHOM_INVALID, "position 9 of thread 0");
  FAILS(dihom_skeleton_with_hole(copies, "inside", 0, loads, 2, &holed), DIHOM_INVALID, "capacity 0");
  OK(dihom_skeleton_is_implied(holed, 1, &implied));
  assert(!implied);
  OK(dihom_skeleton_is_implied(holed, 2, &implied));
  assert(implied);
  FAILS(dihom_skeleton_is_implied(copies, 2, &implied), DIHOM_INVALID, "no resource 2");
  OK(dihom_skeleton_to_bytes(holed, file, sizeof file, &length));
  FAILS(dihom_reduction_from_bytes(file, length - 1, 0, &from_file), DIHOM_MALFORMED, "damaged");
  OK(dihom_reduction_from_bytes(file, length, 0, &from_file));
  dihom_reduction_free(from_file);
  dihom_skeleton_free(holed);
  dihom_skeleton_free(copies);

  dihom_laps *laps;
  uint32_t state, thread, start[2] = {0, 0};
  OK(dihom_laps_new(loops, NULL, &laps));
  FAILS(dihom_laps_begin(laps, start, 1), DIHOM_INVALID, "for 2 threads");
  FAILS(dihom_laps_begin(laps, NULL, 2), DIHOM_NULL, "positions");
  OK(dihom_laps_begin(laps, start, 2));
  FAILS(dihom_laps_arrive(laps, 1, start, 2), DIHOM_INVALID, "no step was requested");
  FAILS(dihom_laps_request(laps, &state, NULL), DIHOM_NULL, "thread");
  OK(dihom_laps_request(laps, &state, &thread));
  assert(state == 0 && thread == 0);
  FAILS(dihom_laps_arrive(laps, 5, start, 2), DIHOM_INVALID, "not 5");
  dihom_laps_free(laps);
  dihom_deadlocks_free(deadlocks);
  dihom_skeleton_free(unrolled);
  dihom_skeleton_free(loops);
}

static void budgets(void) {
  dihom_skeleton *skeleton = pv("Pa.Pb.Vb.Va | Pb.Pa.Va.Vb");
  dihom_budget *budget;
  dihom_schedulings *schedulings;
  dihom_deadlocks *deadlocks;
  dihom_automaton *automaton;
  OK(dihom_budget_new(UINT64_MAX, 1, &budget));
  FAILS(dihom_automaton_new(skeleton, budget, &automaton), DIHOM_MEMORY, "memory");
  FAILS(dihom_budget_cancel(NULL), DIHOM_NULL, "`budget`");
  OK(dihom_budget_cancel(budget));
  FAILS(dihom_schedulings_new(skeleton, budget, &schedulings), DIHOM_CANCELLED, "interrupted");
  FAILS(dihom_deadlocks_new(skeleton, budget, &deadlocks), DIHOM_CANCELLED, "interrupted");
  FAILS(dihom_automaton_new(skeleton, budget, &automaton), DIHOM_CANCELLED, "interrupted");
  dihom_budget_free(budget);
  dihom_skeleton_free(skeleton);
}

// The arguments are the library's release, and a skeleton file that uses every field.
int main(int argc, char **argv) {
  assert(argc == 3 && strcmp(dihom_version(), argv[1]) == 0);
  assert(dihom_abi_version() == DIHOM_ABI_VERSION && *dihom_last_error() == 0);
  uint8_t sample[1024];
  FILE *file = fopen(argv[2], "rb");
  a_description_loses_nothing(sample, fread(sample, 1, sizeof sample, file));
  fclose(file);
  dihom_skeleton_free(NULL);
  skeletons();
  builders();
  reductions();
  trace_spaces();
  budgets();
  return 0;
}
