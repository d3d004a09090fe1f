//! Holds the corner reduction to brute force, and to the state counts that it is meant to reach.

mod corners_support;

use corners_support::models::{self, act, for_ever, give, mutexes, once, take};
use corners_support::program::{Action, Event, Overflow, Place, Program, Source, Step};
use corners_support::random;
use corners_support::search::{
    ARBITRARY_SEED, NO_SEED, brute_force, reduced, reduced_with_no_rule,
};
use dihom_reduction::{Answer, Corners, Edge, Load, Query, Reduction, ThreadSet};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Random programs with more states than this are passed over.
const STATE_LIMIT: usize = 3000;

fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} must be a number"));
    std::env::var(name).map_or(default, parse)
}

/// Tells whether the program was small enough to compare.
fn agrees_with_brute_force(program: &Program, name: &str) -> bool {
    let Some(full) = brute_force(program, STATE_LIMIT) else { return false };
    if full.events.contains(&Event::Overflow(Overflow::Unbounded)) {
        return false;
    }
    let mut corners = Corners::new(&program.skeleton);
    for (thread, places) in program.threads.iter().enumerate() {
        for (position, place) in (0..).zip(places) {
            let required = position == 0 || place.pinned || place.steps.is_empty();
            assert!(!required || corners.is_corner(thread, position), "{name}");
        }
    }
    let mut guarded = Corners::guarding_cycles(&program.skeleton).fork().unwrap();
    let seeded = [NO_SEED, ARBITRARY_SEED].map(|seeding| reduced(program, &mut corners, seeding));
    for found in seeded.into_iter().chain([reduced_with_no_rule(program, &mut *guarded)]) {
        assert_eq!(found.overflowed(), full.overflowed(), "{name}: overflow");
        if !full.overflowed() {
            assert_eq!(found.stuck, full.stuck, "{name}: stuck states");
            assert_eq!(found.events, full.events, "{name}: observed values");
        }
    }
    true
}

#[test]
fn random_programs_keep_their_stuck_states_and_observations() {
    let (first, cases) = (setting("DIHOM_SEED", 0), setting("DIHOM_CASES", 10_000));
    let compared = (0..cases).map(|case| first.wrapping_add(case)).filter(|&seed| {
        agrees_with_brute_force(&random::program(seed), &format!("DIHOM_SEED={seed} DIHOM_CASES=1"))
    });
    let compared = compared.count() as u64;
    println!("compared {compared} of {cases} programs");
    assert!(cases < 100 || compared > cases / 2, "only {compared} programs were compared");
}

/// Random loads, with the least capacity that makes them a hole.
fn with_a_true_hole(mut program: Program, random: &mut ChaCha8Rng) -> Option<Program> {
    let occupied = brute_force(&program, STATE_LIMIT)?.positions;
    let mut loads: Vec<_> = program.threads.iter().map(|places| vec![0; places.len()]).collect();
    let most = |loads: &[Vec<u32>]| {
        let load = |positions: &Vec<u32>| {
            loads.iter().zip(positions).map(|(own, &at)| own[at as usize]).sum()
        };
        occupied.iter().map(load).max().unwrap_or(0)
    };
    let capacity = random.random_range(1..=2);
    for _ in 0..30 {
        let thread = random.random_range(0..loads.len());
        let (at, units) =
            (random.random_range(0..loads[thread].len()), random.random_range(1..=capacity));
        let before = std::mem::replace(&mut loads[thread][at], units);
        if most(&loads) > capacity {
            loads[thread][at] = before;
        }
    }
    let all = loads.iter().enumerate().flat_map(|(thread, own)| {
        (0..).zip(own).map(move |(at, &units)| Load::new(thread, at, units))
    });
    let loads: Vec<_> = all.filter(|load| load.units > 0).collect();
    program.skeleton = program.skeleton.with_hole("hole", capacity, &loads).unwrap();
    Some(program)
}

/// The program itself never takes the hole's resource, so the reduction must do without any wait for it.
#[test]
fn true_holes_lose_nothing() {
    let (first, cases, mut gains) = (setting("DIHOM_SEED", 0), setting("DIHOM_CASES", 6_000), 0);
    for seed in first..first + cases {
        let (plain, random) = (random::program(seed), &mut ChaCha8Rng::seed_from_u64(seed));
        let holed =
            (0..=seed % 2).try_fold(random::program(seed), |it, _| with_a_true_hole(it, random));
        let Some(holed) = holed else { continue };
        if agrees_with_brute_force(&holed, &format!("DIHOM_SEED={seed} DIHOM_CASES=1")) {
            let states =
                |it: &Program| reduced(it, &mut Corners::new(&it.skeleton), NO_SEED).states;
            gains += u64::from(states(&holed) < states(&plain));
        }
    }
    assert!(cases < 1_000 || gains * 200 > cases, "only {gains} programs gained");
}

#[test]
fn a_step_that_only_its_hole_protects_cannot_follow_a_race() {
    let is_corner = |entering: Step| {
        let threads = vec![once([act(Action::Set(0, 1)), entering, act(Action::Set(1, 1))]); 2];
        let loads = [Load::new(0, 2, 1), Load::new(1, 2, 1)];
        let skeleton = Program::new(Vec::new(), 2, threads).skeleton.with_hole("hole", 1, &loads);
        Corners::new(&skeleton.unwrap()).is_corner(0, 1)
    };
    assert!(is_corner(act(Action::Load(1))));
    assert!(!is_corner(Step::new(Edge::to(0))));
}

#[test]
fn a_write_that_only_enables_needs_no_company() {
    let set = |enabling: &[u32]| {
        let mut step = act(Action::Set(0, 1));
        step.edge.enabling = enabling.to_vec();
        let wait = Action::Test(Source::Variable(0), 1, true);
        let threads = vec![once([step]), once([act(Action::Set(1, 1)), act(wait)])];
        Program::new(Vec::new(), 2, threads)
    };
    assert_eq!(frozen_set(&set(&[]), &[0, 0], &[0, 1], 0), [0, 1]);
    assert_eq!(frozen_set(&set(&[0]), &[0, 0], &[0, 1], 0), [0]);
    assert!(agrees_with_brute_force(&set(&[0]), "enabling"));
}

#[test]
fn lock_programs_stay_small() {
    let table = [
        ("philosophers", models::philosophers(10, false), 92, 1),
        ("70 philosophers", models::philosophers(70, false), 70 * 70 - 70 + 2, 1),
        ("ordered philosophers", models::philosophers(200, true), 1, 0),
        ("one meal", models::philosophers_once(10), 1868, 2),
        ("two phases", models::two_phase(50, 50), 50, 0),
        ("pool", models::pool(14, 4), 1471, 0),
        ("bank", models::bank(6), 462, 0),
        ("hand over hand", models::hand_over_hand(4, 8), 29, 0),
        ("long list", models::hand_over_hand(8, 30), 233, 0),
        ("striped map", models::striped_map(5, 4), 70_740, 191),
    ];
    for (name, program, ceiling, stuck) in table {
        let mut fork = Corners::new(&program.skeleton).fork().unwrap();
        let found = reduced(&program, &mut *fork, NO_SEED);
        assert!(found.states <= ceiling, "{name}: {} states", found.states);
        assert_eq!(found.stuck.len(), stuck, "{name}");
    }
}

#[test]
fn small_lock_programs_agree_with_brute_force() {
    let table = [
        ("philosophers", models::philosophers(4, false)),
        ("pool", models::pool(4, 2)),
        ("bank", models::bank(3)),
        ("hand over hand", models::hand_over_hand(2, 4)),
        ("striped map", models::striped_map(3, 2)),
    ];
    for (name, program) in table {
        assert!(agrees_with_brute_force(&program, name), "{name} has too many states");
    }
}

fn frozen_set(program: &Program, positions: &[u32], threads: &[usize], seed: usize) -> Vec<usize> {
    let mut enabled = ThreadSet::new(positions.len());
    threads.iter().for_each(|&thread| enabled.insert(thread));
    let mut query = Query::new(positions, &enabled);
    query.seed = Some(seed);
    let mut answer = Answer::new(positions.len());
    Corners::new(&program.skeleton).explore(&query, &mut answer).unwrap();
    answer.threads.iter().collect()
}

/// A thread that takes the steps, and then runs on the spot with whatever it holds.
fn then_spinning(steps: impl IntoIterator<Item = Step>) -> Vec<Place> {
    let mut places = once(steps);
    let last = places.len() - 1;
    places[last].steps.push(Step::new(Edge::to(last as u32)));
    places
}

#[test]
fn an_assertion_before_a_lock_that_never_comes_free_is_reached() {
    let hog = then_spinning([take(0), take(1), act(Action::Set(0, 1)), give(0)]);
    let observe = act(Action::Observe(Source::Variable(0)));
    let observer = once([take(0), observe, take(1), give(1), give(0)]);
    assert!(agrees_with_brute_force(&Program::new(mutexes(2), 1, vec![hog, observer]), "hog"));
}

#[test]
fn the_cycle_guard_acts_only_where_ignoring_hides_something() {
    let observer = once([act(Action::Observe(Source::Variable(0)))]);
    let program = Program::new(Vec::new(), 1, vec![then_spinning([]), observer]);
    let observations =
        |mut corners: Corners| reduced_with_no_rule(&program, &mut corners).events.len();
    assert_eq!(observations(Corners::new(&program.skeleton)), 0);
    assert_eq!(observations(Corners::guarding_cycles(&program.skeleton)), 1);

    let philosopher = |a| for_ever([take(a), take((a + 1) % 10), give(a), give((a + 1) % 10)]);
    let table = Program::new(mutexes(10), 0, (0..10).map(philosopher).collect());
    let mut guarded = Corners::guarding_cycles(&table.skeleton);
    assert_eq!(reduced_with_no_rule(&table, &mut guarded).states, 92);
}

#[test]
fn a_blocked_member_minds_the_reads_of_all_its_paths() {
    let guard = |v| Step::new(Edge::to(1)).doing(Action::Test(Source::Variable(v), 1, true));
    let mut waiting = once([guard(1), act(Action::Set(0, 2))]);
    waiting[0].steps.push(guard(2));
    for variable in [1, 2] {
        let [seed, writer] = [0, variable].map(|v| once([act(Action::Set(v, 1))]));
        let program = Program::new(Vec::new(), 3, vec![seed, waiting.clone(), writer]);
        assert_eq!(frozen_set(&program, &[0; 3], &[0, 2], 0), [0, 2]);
    }
}

#[test]
fn a_blocked_member_minds_a_guard_inside_its_segment() {
    // The way through the lock keeps the guard from being a corner, though the hog closes it.
    let mut waiting = once([Step::new(Edge::default()), take(0), give(0), act(Action::Set(0, 2))]);
    waiting[1].steps.push(Step::new(Edge::to(3)).doing(Action::Test(Source::Variable(1), 1, true)));
    let [seed, writer] = [0, 1].map(|v| once([act(Action::Set(v, 1))]));
    let program =
        Program::new(mutexes(1), 2, vec![seed, waiting, writer, then_spinning([take(0)])]);
    assert_eq!(frozen_set(&program, &[0, 0, 0, 1], &[0, 2, 3], 0), [0, 2]);
}

#[test]
fn one_racy_way_among_several_ends_a_committed_segment() {
    let mut writer = once([act(Action::Set(0, 1)), Step::new(Edge::default())]);
    writer[1].steps.push(Step::new(Edge::to(2)).doing(Action::Set(0, 2)));
    let program = Program::new(
        Vec::new(),
        1,
        vec![writer, once([act(Action::Increment(0)), act(Action::Load(0))])],
    );
    assert!(Corners::new(&program.skeleton).is_corner(0, 1));
    assert!(agrees_with_brute_force(&program, "two ways"));
}

#[test]
fn a_position_with_very_many_ways_on_loses_none() {
    let ends = 40;
    let mut fan = once([take(0), give(0)]);
    fan[2].steps = (0..ends).map(|end| Step::new(Edge::to(3 + end))).collect();
    fan.extend((0..ends).map(|_| Place::default()));
    let program = Program::new(mutexes(1), 0, vec![fan, once([take(0), give(0)])]);
    assert!(Corners::new(&program.skeleton).is_corner(0, 2));
    assert!(agrees_with_brute_force(&program, "fan"));
}

#[test]
fn a_conflict_far_beyond_a_lock_holder_is_found() {
    let holder = once([take(0), act(Action::Set(1, 1)), act(Action::Set(0, 1)), give(0)]);
    let chatter = (0..300).map(|_| act(Action::Set(2, 0)));
    let mut far = once(chatter.chain([act(Action::Set(0, 2))]));
    far.iter_mut().for_each(|place| place.pinned = true);
    let mut threads = vec![holder, once([take(0), give(0)]), far];
    threads[0][2].pinned = true;
    let program = Program::new(mutexes(1), 3, threads);
    assert_eq!(frozen_set(&program, &[2, 0, 0], &[0, 2], 0), [0, 2]);
}

#[test]
fn huge_threads_keep_their_races() {
    let (positions, variables) = (50_000, 10_000);
    let writer = for_ever((0..positions).map(|p| act(Action::Increment(p % variables))));
    let reader = once([act(Action::Observe(Source::Variable(variables - 1)))]);
    let program = Program::new(Vec::new(), variables, vec![writer.clone(), writer, reader]);
    let corners = Corners::new(&program.skeleton);
    assert!((0..positions).all(|position| corners.is_corner(0, position)));
    assert_eq!(frozen_set(&program, &[7, 40_000, 0], &[0, 1, 2], 2), [0, 1, 2]);
}

#[test]
fn bad_queries_are_errors() {
    let mut corners = Corners::new(&models::philosophers(3, false).skeleton);
    let mut error = |positions: &[u32], room, thread, seed, answer_room| {
        let mut enabled = ThreadSet::new(room);
        enabled.insert(thread);
        let mut query = Query::new(positions, &enabled);
        query.seed = seed;
        corners.explore(&query, &mut Answer::new(answer_room)).unwrap_err().to_string()
    };
    assert_eq!(error(&[0, 0], 3, 0, None, 3), "the query has 2 positions for 3 threads");
    assert_eq!(error(&[0, 99, 0], 3, 0, None, 3), "thread 1 has no position 99");
    assert_eq!(error(&[0, 0, 2], 3, 0, None, 3), "position 2 of thread 2 is no corner");
    assert_eq!(error(&[0; 3], 3, 0, Some(1), 3), "the seed, thread 1, is not enabled");
    assert_eq!(error(&[0; 3], 3, 0, Some(999), 3), "the seed, thread 999, is not enabled");
    assert_eq!(error(&[0; 3], 9, 5, None, 3), "thread 5 is enabled, but there are only 3 threads");
    assert!(error(&[0; 3], 65, 0, None, 3).starts_with("the enabled set was made for another"));
    assert!(error(&[0; 3], 3, 0, None, 65).starts_with("the answer was made for another"));
}
