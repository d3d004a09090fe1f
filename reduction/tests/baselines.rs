//! Holds the baselines to brute force, and to the state counts that their originals reach.

#[allow(dead_code, reason = "the tests of the corners use the rest")]
mod corners_support;

use corners_support::models::{act, for_ever, give, mutexes, once, take};
use corners_support::program::{Action, Event, Overflow, Program};
use corners_support::random;
use corners_support::search::{ARBITRARY_SEED, NO_SEED, brute_force, reduced};
use dihom_reduction::{
    Ample, Answer, Excess, Query, Reduction, Resource, Skeleton, Stubborn, ThreadSet,
};

type Build = fn(&Skeleton) -> Box<dyn Reduction>;
const AMPLE: Build = |skeleton| Ample::new(skeleton).fork().unwrap();
const STUBBORN: Build = |skeleton| Stubborn::new(skeleton).fork().unwrap();

fn keeps_the_promise(build: Build) {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let (first, cases) =
        (setting("DIHOM_SEED").unwrap_or(0), setting("DIHOM_CASES").unwrap_or(600));
    let mut smaller = 0;
    for seed in first..first + cases {
        let program = random::program(seed);
        let Some(full) = brute_force(&program, 1500) else { continue };
        if full.events.contains(&Event::Overflow(Overflow::Unbounded)) {
            continue;
        }
        let mut reduction = build(&program.skeleton);
        let searches = [NO_SEED, ARBITRARY_SEED].map(|how| reduced(&program, &mut *reduction, how));
        for found in &searches {
            assert_eq!(found.overflowed(), full.overflowed(), "DIHOM_SEED={seed}");
            let agrees = found.stuck == full.stuck && found.events == full.events;
            assert!(full.overflowed() || agrees, "DIHOM_SEED={seed}: {found:?}, not {full:?}");
        }
        smaller += u64::from(searches[0].states < full.states);
    }
    assert!(cases < 100 || smaller * 5 > cases, "only {smaller} programs were reduced");
}

#[test]
fn ample_sets_keep_the_promise() {
    keeps_the_promise(AMPLE);
}

#[test]
fn stubborn_sets_keep_the_promise() {
    keeps_the_promise(STUBBORN);
}

#[test]
fn stubborn_sets_take_philosophers_to_a_quadratic_number_of_states() {
    for n in [2, 3, 5, 10, 20] {
        let seat = |a| for_ever([take(a), take((a + 1) % n), give(a), give((a + 1) % n)]);
        let table = Program::new(mutexes(n), 0, (0..n).map(seat).collect());
        let found = reduced(&table, &mut *STUBBORN(&table.skeleton), NO_SEED);
        assert!(found.states as u32 <= 3 * n * n - 3 * n + 2, "{n}: {} states", found.states);
        assert_eq!(found.stuck.len(), 1);
    }
}

#[test]
fn private_data_and_exclusive_channel_ends_need_one_run() {
    let queue =
        vec![Resource::new("slots", 2, Excess::Grows), Resource::new("items", 0, Excess::Grows)];
    let worker = |own, from, to| {
        once((0..3).flat_map(|_| [take(from), act(Action::Increment(own)), give(to)]))
    };
    let program = Program::new(queue, 2, vec![worker(0, 0, 1), worker(1, 1, 0)]);
    for build in [AMPLE, STUBBORN] {
        assert_eq!(reduced(&program, &mut *build(&program.skeleton), NO_SEED).states, 19);
    }
}

#[test]
fn an_acquire_does_not_run_ahead_of_an_overflow() {
    let threads = vec![once([take(0)]), once((0..4).map(|_| give(0)))];
    let program = Program::new(vec![Resource::new("s", 1, Excess::Wraps)], 0, threads);
    for build in [AMPLE, STUBBORN] {
        assert!(reduced(&program, &mut *build(&program.skeleton), NO_SEED).overflowed());
    }
}

#[test]
fn queries_that_do_not_fit_are_errors() {
    let program = Program::new(mutexes(1), 0, vec![once([take(0)]); 2]);
    let table: [(&[u32], _, _, _, _); 5] = [
        (&[0], 0, None, 2, "1 positions for 2 threads"),
        (&[0, 2], 0, None, 2, "thread 1 has no position 2"),
        (&[0, 0], 7, None, 2, "thread 7 is enabled"),
        (&[0, 0], 0, Some(99), 2, "thread 99, is not enabled"),
        (&[0, 0], 0, None, 65, "another number of threads"),
    ];
    for (positions, thread, seed, room, expected) in table {
        let mut enabled = ThreadSet::new(2);
        enabled.insert(thread);
        let mut query = Query::new(positions, &enabled);
        query.seed = seed;
        for build in [AMPLE, STUBBORN] {
            let error = build(&program.skeleton).explore(&query, &mut Answer::new(room));
            assert!(error.unwrap_err().to_string().contains(expected), "{expected}");
        }
    }
}
