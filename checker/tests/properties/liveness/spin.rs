//! The unreduced search for cycles against SPIN's own verifier.

use super::programs::{atoms, claim, loopers, trace};
use super::{Mix, ask, unreduced};
use crate::harness::{load, seeds};
use crate::spin::{run, spin_is_installed};
use dihom_language::questions::{Fairness, Question};
use dihom_search::options::CheckOptions;
use dihom_search::outcome::Reply;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// Whether `pan` finds an error, without and with weak fairness. `None` if SPIN refuses the model,
/// or its search is cut short.
fn verdicts(text: &str, question: Question) -> Option<[bool; 2]> {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("case.pml"), text).unwrap();
    run(folder, "spin", &["-a", "case.pml"])?;
    let (define, search) =
        if question == Question::NonProgress { ("-DNP", "-l") } else { ("-DNFAIR=3", "-a") };
    run(folder, "cc", &["-w", "-DNOREDUCE", define, "-o", "pan", "pan.c"])?;
    let finds = |fairness| {
        let output =
            run(folder, folder.join("pan"), &[search, fairness, "-E", "-n", "-w20", "-m400000"])?;
        let found = !output.contains("errors: 0");
        (found || !output.contains("max search depth too small")).then_some(found)
    };
    Some([finds("-n")?, finds("-f")?])
}

#[test]
fn the_unreduced_search_for_cycles_agrees_with_spin() {
    if !spin_is_installed() {
        return;
    }
    let (mut mix, mut missed_by_spin) = (Mix::default(), 0);
    for seed in seeds(32) {
        let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
        let mut text = loopers(seed).replace("n++", "n = 1").replace("assert(", "printf(\"%d\", ");
        let question =
            [Question::Acceptance, Question::NonProgress].get(seed as usize % 6).copied();
        if question.is_none() {
            // `pan` would report cycles through these as well.
            text = text.replace("accept", "label");
            let atoms = atoms(rng, &load(&text));
            text += &if seed % 6 == 2 && text.contains("q!") {
                trace(rng)
            } else {
                claim(rng, &atoms, false)
            };
        }
        let (question, context) =
            (question.unwrap_or(Question::Claim(0)), format!("seed {seed}:\n{text}"));
        let (program, [plain, weak]) = (load(&text), [Fairness::None, Fairness::Weak]);
        let ours = |fairness| {
            let options = CheckOptions { ignore_deadlocks: true, ..unreduced(fairness) };
            ask(&program, question, &options, 2, &context).map(|it| it.reply == Reply::Violated)
        };
        let Some((plain, weak)) = ours(plain).zip(ours(weak)) else { continue };
        let Some(theirs) = verdicts(&text, question) else { continue };
        assert_eq!(plain, theirs[0], "{question:?}, {context}");
        // `pan -f` misses some fair cycles. Ours have been confirmed.
        assert!(weak || !theirs[1], "{question:?} under weak fairness, {context}");
        missed_by_spin += u64::from(weak && !theirs[1]);
        mix.note(plain);
    }
    println!("{mix:?}, and pan -f missed {missed_by_spin}");
    let compared = mix.0[0] + mix.0[1];
    assert!(
        mix.is_mixed(5)
            && compared * 2 >= seeds(32).count() as u64
            && missed_by_spin * 10 <= compared
    );
}
