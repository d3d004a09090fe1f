//! Every reduction against the unreduced search, for every kind of question and fairness.

use super::programs::{atoms, claim, loopers, trace};
use super::{FAIRNESS, Mix, ask, unreduced};
use crate::generator::{Features, program};
use crate::harness::{seeds, try_load};
use crate::{copies, promise, protocols};
use dihom_language::questions::{Fairness, Question};
use dihom_search::options::{CheckOptions, Method};
use dihom_search::outcome::Reply;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Debug, Default)]
struct Tally {
    programs: u64,
    verdicts: Mix,
    /// Of the questions that hold: those that only fairness makes hold, and those that were answered
    /// with fewer states, with corners under fairness, and with symmetry.
    need_fairness: u64,
    reduced: u64,
    fair_at_corners: u64,
    symmetric: u64,
}

#[test]
fn loops_round_locks_keep_their_verdicts() {
    let tally = keep_the_promise(300, loopers);
    let holding = tally.verdicts.0[0];
    assert!(tally.verdicts.is_mixed(5) && tally.need_fairness * 40 > holding, "{tally:?}");
    assert!(tally.reduced * 2 > holding && tally.fair_at_corners * 3 > holding, "{tally:?}");
    assert!(tally.symmetric * 4 > holding, "{tally:?}");
}

#[test]
fn programs_of_every_feature_keep_their_verdicts() {
    let tally = keep_the_promise(250, |seed| match seed % 5 {
        0 => copies::copies(seed),
        1 => protocols::program(seed),
        2 => promise::handshakes(seed),
        _ => program(seed, Features { channels: seed % 10 == 3, tiny: true, ..Features::ALL }),
    });
    assert!(tally.verdicts.is_mixed(5) && tally.symmetric * 10 > tally.verdicts.0[0], "{tally:?}");
}

fn keep_the_promise(cases: u64, generate: impl Fn(u64) -> String) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds(cases) {
        let (mut text, rng) = (generate(seed), &mut ChaCha8Rng::seed_from_u64(!seed));
        let Ok(plain) = try_load(&text) else { continue };
        let atoms = atoms(rng, &plain);
        text += &claim(rng, &atoms, true);
        text += &if text.contains("q!") && rng.random() {
            trace(rng)
        } else {
            claim(rng, &atoms, false)
        };
        let (program, context) = (try_load(&text).expect(&text), format!("seed {seed}:\n{text}"));
        let last = program.claims.len() as u32 - 1;
        let labels = *[Question::Acceptance, Question::NonProgress].choose(rng).unwrap();
        let questions = [
            Question::Claim(last - 1),
            Question::Claim(last),
            labels,
            Question::Starvation,
            Question::Stuck,
        ];
        tally.programs += 1;
        'questions: for question in questions {
            let mut was_violated = None;
            for &fairness in &FAIRNESS[..if question == Question::Stuck { 1 } else { 3 }] {
                let Some(full) = ask(&program, question, &unreduced(fairness), 1, &context) else {
                    break 'questions;
                };
                let holds = full.reply == Reply::Holds;
                assert!(
                    holds || was_violated != Some(false),
                    "fairness adds a run: {question:?}, {context}"
                );
                tally.need_fairness +=
                    u64::from(was_violated.replace(!holds) == Some(true) && holds);
                tally.verdicts.note(!holds);
                let other = *[
                    Method::Corners,
                    Method::Corners,
                    Method::None,
                    Method::Stubborn,
                    Method::Ample,
                ]
                .choose(rng)
                .unwrap();
                for (method, symmetry) in [(Method::Auto, true), (other, other == Method::None)] {
                    let eager_threads = rng.random_ratio(1, 16);
                    let options = CheckOptions {
                        method,
                        symmetry,
                        eager_threads,
                        threads: 3,
                        ..unreduced(fairness)
                    };
                    let context = format!(
                        "{question:?}, {fairness:?}, {method:?}, symmetry {symmetry}, {context}"
                    );
                    let answer = ask(&program, question, &options, 1024, &context).expect(&context);
                    assert_eq!(answer.reply, full.reply, "{context}");
                    let (own, all) = (answer.search.unwrap(), full.search.as_ref().unwrap());
                    let counts_steps = text.contains("never") || text.contains("(X ");
                    let is_refined = own.reason.is_some_and(|it| it.contains("lasso"));
                    assert!(
                        !is_refined || counts_steps || fairness != Fairness::None,
                        "a false lasso: {context}"
                    );
                    if holds && method == Method::Auto {
                        tally.reduced += u64::from(own.states < all.states);
                        tally.fair_at_corners +=
                            u64::from(fairness != Fairness::None && own.reduction == "corners");
                        tally.symmetric += u64::from(!own.symmetry.is_empty());
                    }
                }
            }
        }
    }
    println!("{tally:?}");
    tally
}
