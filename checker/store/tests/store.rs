//! The store against a map, whatever it is turned into on the way.

use dihom_base::limits::{Limits, StopReason};
use dihom_base::parallel::in_parallel;
use dihom_store::{Full, Store, Writer};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::HashMap;

type State = Vec<u64>;

/// Each word has one of `variety` values, so that states and their parts repeat.
fn states(seed: u64, bits: usize, variety: usize, count: usize) -> Vec<State> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let values: Vec<u64> = (0..variety).map(|_| random.random()).collect();
    let state = |_| {
        let word = |start: usize| {
            values[random.random_range(0..variety)] >> (start + 64).saturating_sub(bits)
        };
        (0..bits).step_by(64).map(word).collect()
    };
    (0..count).map(state).collect()
}

fn add(
    store: &mut Store,
    known: &mut HashMap<State, u32>,
    states: &[State],
    allowance: usize,
) -> Result<(), StopReason> {
    let mut writer = Writer::default();
    for state in states {
        while store.insert(state, &mut writer, false).is_err() {
            store.retire(&mut writer);
            store.grow_within(&Limits::default(), allowance, 2)?;
        }
        let (index, is_new) = (writer.indices()[0], writer.new_states().next().is_some());
        match known.insert(state.clone(), index) {
            Some(earlier) => assert_eq!((index, is_new), (earlier, false)),
            None => assert!(is_new),
        }
    }
    store.retire(&mut writer);
    Ok(())
}

#[track_caller]
fn assert_holds(store: &Store, known: &HashMap<State, u32>) {
    let mut indices: Vec<_> = known.values().copied().collect();
    indices.sort_unstable();
    assert_eq!(store.filled().into_iter().flatten().collect::<Vec<_>>(), indices);
    assert_eq!(store.len(), known.len());
    for (state, &index) in known {
        let mut read = vec![0; state.len()];
        store.read(index, &mut read);
        assert_eq!(read, *state);
    }
}

#[test]
fn states_of_every_width_keep_their_index_as_the_store_grows() {
    for bits in [1, 7, 63, 64, 65, 127, 128, 129, 500] {
        let (mut store, mut known) = (Store::new(bits), HashMap::new());
        let variety = if bits <= 64 { 3_000 } else { 60 };
        add(&mut store, &mut known, &states(bits as u64, bits, variety, 6_000), usize::MAX)
            .unwrap();
        assert_holds(&store, &known);
    }
}

#[test]
fn trees_take_less_room_and_hold_the_same() {
    for bits in [600, 640, 700] {
        let (mut store, mut known) = (Store::new(bits), HashMap::new());
        let states = states(1, bits, 3, 40_000);
        add(&mut store, &mut known, &states[..20_000], usize::MAX).unwrap();
        let plain = store.bytes();
        store.compress_if_it_pays(8 * plain);
        assert!(store.is_compressed() && store.bytes() < plain / 2, "{bits}");
        assert_holds(&store, &known);
        add(&mut store, &mut known, &states, usize::MAX).unwrap();
        assert_holds(&store, &known);
    }
}

#[test]
fn states_that_share_no_parts_are_not_compressed() {
    let (mut store, mut known) = (Store::new(640), HashMap::new());
    add(&mut store, &mut known, &states(2, 640, 1 << 20, 5_000), usize::MAX).unwrap();
    store.compress_if_it_pays(8 * store.bytes());
    assert!(!store.is_compressed());
    assert_holds(&store, &known);
}

#[test]
fn a_full_store_stays_within_its_allowance_and_can_be_read() {
    let (mut store, mut known, allowance) = (Store::new(100), HashMap::new(), 200_000);
    let result = add(&mut store, &mut known, &states(3, 100, 1_000, 50_000), allowance);
    assert_eq!(result, Err(StopReason::Memory));
    assert!((allowance / 10 * 9..=allowance).contains(&store.bytes()), "{}", store.bytes());
    assert_holds(&store, &known);
}

#[test]
fn a_store_with_gaps_is_rebuilt_at_the_same_indices_and_fills_them() {
    for trees in [false, true] {
        let states = states(4, 200, 1 << 16, 3_000);
        let (filled, mut known) = ([0..10, 256..300, 512..513], HashMap::new());
        let state_at = |index: u32, state: &mut [u64]| {
            state.copy_from_slice(&states[index as usize]);
            known.insert(state.to_vec(), index);
        };
        let mut store = Store::filled_with(200, trees, &filled, usize::MAX, state_at).unwrap();
        assert_holds(&store, &known);
        add(&mut store, &mut known, &states, usize::MAX).unwrap();
        assert_holds(&store, &known);
        assert_eq!(store.filled().len(), 1);
    }
}

#[test]
fn threads_that_add_the_same_states_agree_on_which_was_first() {
    let (states, mut store) = (states(5, 90, 150, 30_000), Store::new(90));
    let mut firsts = Vec::new();
    loop {
        let shared = &store;
        let rounds = in_parallel(0..3, |_| {
            let (mut writer, mut new) = (Writer::default(), Vec::new());
            let result = states.iter().try_for_each(|state| {
                shared.insert(state, &mut writer, true)?;
                new.extend(writer.new_states().map(|index| (state.clone(), index)));
                Ok::<_, Full>(())
            });
            shared.retire(&mut writer);
            (new, result.is_ok())
        });
        let is_done = rounds.iter().any(|(_, is_done)| *is_done);
        firsts.extend(rounds.into_iter().flat_map(|(new, _)| new));
        if is_done {
            break;
        }
        store.grow_within(&Limits::default(), usize::MAX, 3).unwrap();
    }
    let known: HashMap<_, _> = firsts.iter().cloned().collect();
    assert_eq!(known.len(), firsts.len());
    assert!(states.iter().all(|state| known.contains_key(state)));
    assert_holds(&store, &known);
}

/// Large enough to be rebuilt region by region, and with an allowance so tight that it is not.
#[test]
fn batches_with_repeats_keep_their_indices_through_every_way_to_grow() {
    for (bits, threads, allowance) in
        [(90, 1, usize::MAX), (128, 3, usize::MAX), (90, 2, 5_300_000)]
    {
        let (mut store, mut writer, mut known) =
            (Store::new(bits), Writer::default(), HashMap::new());
        for batch in states(6, bits, 600, 700_000).chunks(300) {
            loop {
                let stored = store.insert(&batch.concat(), &mut writer, false);
                let mut new = Vec::new();
                for (state, &index) in batch.iter().zip(writer.indices()) {
                    match known.insert(state.clone(), index) {
                        Some(earlier) => assert_eq!(index, earlier),
                        None => new.push(index),
                    }
                }
                assert!(writer.new_states().eq(new));
                if stored.is_ok() {
                    assert_eq!(writer.indices().len(), batch.len());
                    break;
                }
                store.retire(&mut writer);
                store.grow_within(&Limits::default(), allowance, threads).unwrap();
            }
        }
        store.retire(&mut writer);
        assert!(known.len() > 300_000);
        assert_holds(&store, &known);
    }
}
