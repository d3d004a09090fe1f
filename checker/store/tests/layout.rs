//! Packing loses nothing, however often the layout has widened.

use dihom_base::limits::Limits;
use dihom_base::source::Sources;
use dihom_language::promela;
use dihom_model::specialise::{Options, specialise};
use dihom_model::{Model, Role};
use dihom_store::{Layout, Overflow, Store, Writer};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn model() -> Model {
    let text = "bit f; byte a[9]; short s = -3; int i, j = 1000;
        active [2] proctype p() { do :: f = 1 - f; a[i]++; s--; i++; j--; f + a[j] + s > i od }";
    let mut sources = Sources::default();
    let file = sources.add_bytes("m.pml", text.as_bytes()).unwrap();
    let program = promela::load(&mut sources, file, &Default::default()).unwrap();
    specialise(&program, Options::default()).unwrap()
}

fn initial(model: &Model) -> Vec<u32> {
    let cells = model.cells.iter().map(|cell| cell.initial as u32);
    cells.chain(vec![0; model.threads.len() + 1]).collect()
}

fn packed(layout: &Layout, state: &[u32]) -> Option<Vec<u64>> {
    let mut packed = vec![0; layout.words()];
    layout.pack(state, &mut packed).then_some(packed)
}

#[test]
fn fields_start_narrow_and_say_when_a_value_does_not_fit() {
    let model = model();
    let (layout, mut state) = (Layout::new(&model), initial(&model));
    assert_eq!(layout.words(), 1);
    assert!(packed(&layout, &state).is_some());
    let byte = model.cells.iter().position(|cell| cell.int_type.bits == 8).unwrap();
    state[byte] = 2;
    assert_eq!(packed(&layout, &state), None);
    let wider = layout.widened(&[Overflow { register: byte as u32, value: 2 }], 1);
    assert!(packed(&wider, &state).is_some());
    // The whole array widens, and nothing else.
    assert_eq!(wider.bits(), layout.bits() + 9);
}

#[test]
fn stored_states_survive_every_widening() {
    let (model, limits) = (model(), Limits::default());
    let widest = Layout::new(&model).widest();
    for seed in 0..20 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (mut layout, mut state) = (Layout::new(&model), initial(&model));
        let (mut store, mut stored) = (Store::new(layout.bits()), Vec::new());
        for _ in 0..200 {
            let register = random.random_range(0..model.cells.len());
            let int_type = model.cells[register].int_type;
            let value = random.random_range(int_type.min()..=int_type.max());
            let value = (value >> random.random_range(0..int_type.bits)) as u32;
            state[register] = value;
            if packed(&layout, &state).is_none() {
                let wider = layout.widened(&[Overflow { register: register as u32, value }], 5_000);
                store.repack(&layout, &wider, usize::MAX).unwrap();
                layout = wider;
            }
            let (words, mut writer) = (packed(&layout, &state).unwrap(), Writer::default());
            while store.insert(&words, &mut writer, false).is_err() {
                store.grow_within(&limits, usize::MAX, 1).unwrap();
            }
            stored.push((writer.indices()[0], state.clone()));
            store.retire(&mut writer);
            assert!(packed(&widest, &state).is_some());
        }
        assert!(layout.words() > 1);
        let saved = Layout::new(&model).with_widths(&layout.widths(), layout.words()).remove(0);
        let (mut before, mut changed) = (packed(&layout, &state).unwrap(), state.clone());
        for (index, expected) in stored {
            store.unpack(index, &saved, &mut state);
            assert_eq!(state, expected, "seed {seed}");
            let after = packed(&layout, &expected).unwrap();
            layout.changes(&before, &after, |register, value| changed[register as usize] = value);
            assert_eq!(changed, expected, "seed {seed}");
            before = after;
        }
    }
}

#[test]
fn the_fields_of_a_thread_lie_together_unless_a_checkpoint_had_them_apart() {
    let text = "byte g; active [8] proctype p() { short s; byte b; unsigned u : 5; bit t;
        do :: d_step { s = s + g; b = b + g; u = u + g; t = t + g; g = s + b + u + t } od }";
    let mut sources = Sources::default();
    let file = sources.add_bytes("m.pml", text.as_bytes()).unwrap();
    let program = promela::load(&mut sources, file, &Default::default()).unwrap();
    let model = specialise(&program, Options::default()).unwrap();
    let words_of = |layout: &Layout, own: u32| {
        let (before, mut state) = (packed(layout, &initial(&model)).unwrap(), initial(&model));
        for (value, cell) in state.iter_mut().zip(&model.cells) {
            *value += u32::from(matches!(cell.role, Role::Local { thread, .. } if thread == own));
        }
        packed(layout, &state).unwrap().iter().zip(before).filter(|(a, b)| *a != b).count()
    };
    let layout = Layout::new(&model).widest();
    let both = layout.with_widths(&layout.widths(), layout.words());
    let [new, together, apart] = [&layout, &both[0], &both[1]]
        .map(|it| (0..8).map(|thread| words_of(it, thread)).sum::<usize>());
    assert!(new == together && together <= 14 && apart > 16, "{new} {together} {apart}");
}
