// Builds two threads that take two locks in opposite orders, and prints their trace space. Then it
// prints the shadow automaton of two loops.
//
//     cc traces.c -o traces $(pkg-config --cflags --libs dihom)

#include <dihom.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void must(dihom_result result) {
  if (result == DIHOM_OK) return;
  fprintf(stderr, "error: %s\n", dihom_last_error());
  exit(2);
}

// P(outer) . P(inner) . V(inner) . V(outer)
static void add_thread(dihom_builder *builder, const char *name, uint32_t outer, uint32_t inner) {
  const dihom_units locks[] = {{outer, 1}, {inner, 1}, {inner, 1}, {outer, 1}};
  uint32_t thread, position;
  must(dihom_builder_add_thread(builder, name, &thread));
  for (size_t i = 0; i < 4; i++) {
    must(dihom_builder_add_position(builder, thread, false, false, &position));
    dihom_edge edge = {.target = position + 1};
    if (i < 2) edge.acquires = &locks[i], edge.acquire_count = 1;
    else edge.releases = &locks[i], edge.release_count = 1;
    must(dihom_builder_add_edge(builder, thread, position, &edge));
  }
  must(dihom_builder_add_position(builder, thread, true, false, &position));
}

static dihom_skeleton *embrace(void) {
  dihom_builder *builder;
  dihom_skeleton *skeleton;
  uint32_t a, b;
  must(dihom_builder_new(&builder));
  must(dihom_builder_add_resource(builder, "a", 1, DIHOM_EXCESS_WAITS, &a));
  must(dihom_builder_add_resource(builder, "b", 1, DIHOM_EXCESS_WAITS, &b));
  add_thread(builder, "left", a, b);
  add_thread(builder, "right", b, a);
  must(dihom_builder_build(builder, &skeleton));
  dihom_builder_free(builder);
  return skeleton;
}

static void print_schedulings(const dihom_skeleton *skeleton) {
  dihom_schedulings *schedulings;
  dihom_runs *runs;
  const uint32_t *threads;
  char count[32];
  size_t length;
  must(dihom_schedulings_new(skeleton, NULL, &schedulings));
  must(dihom_schedulings_count(schedulings, count, sizeof count, &length));
  printf("%s schedulings\n", count);
  must(dihom_runs_new(schedulings, &runs));
  while (must(dihom_runs_next(runs, &threads, &length)), threads) {
    for (size_t i = 0; i < length; i++) printf(" %" PRIu32, threads[i]);
    printf("\n");
  }
  dihom_runs_free(runs);
  dihom_schedulings_free(schedulings);
}

static void print_deadlocks(const dihom_skeleton *skeleton) {
  dihom_deadlocks *deadlocks;
  size_t count, threads, steps;
  must(dihom_deadlocks_new(skeleton, NULL, &deadlocks));
  must(dihom_deadlocks_count(deadlocks, &count));
  for (size_t i = 0; i < count; i++) {
    uint32_t at[2];
    dihom_step run[8];
    must(dihom_deadlocks_positions(deadlocks, i, at, 2, &threads));
    must(dihom_deadlocks_run(deadlocks, i, run, 8, &steps));
    printf("deadlock at (%" PRIu32 ", %" PRIu32 ") after %zu steps\n", at[0], at[1], steps);
  }
  dihom_deadlocks_free(deadlocks);
}

static void print_automaton(const char *text) {
  dihom_skeleton *skeleton;
  dihom_automaton *automaton;
  uint32_t states;
  must(dihom_skeleton_from_pv(text, strlen(text), &skeleton));
  must(dihom_automaton_new(skeleton, NULL, &automaton));
  must(dihom_automaton_states(automaton, &states));
  printf("%" PRIu32 " shadows\n", states);
  for (uint32_t state = 0; state < states; state++) {
    dihom_transition leaving[16];
    size_t count;
    must(dihom_automaton_leaving(automaton, state, leaving, 16, &count));
    for (size_t i = 0; i < count; i++)
      printf(" %" PRIu32 " -> %" PRIu32 " by thread %" PRIu32 "\n", state, leaving[i].target,
             leaving[i].thread);
  }
  dihom_automaton_free(automaton);
  dihom_skeleton_free(skeleton);
}

int main(void) {
  dihom_skeleton *skeleton = embrace();
  print_schedulings(skeleton);
  print_deadlocks(skeleton);
  dihom_skeleton_free(skeleton);
  print_automaton("(Pa.Va)* | (Pa.Va)*");
  return 0;
}
