//! How reports and trails spell a step's choice and a violation's kind in JSON.

use dihom_language::steps::{Choice, ViolationKind};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(remote = "ViolationKind", rename_all = "snake_case")]
pub enum StoredKind {
    Deadlock,
    Assertion,
    Runtime,
    Claim,
    Acceptance,
    NonProgress,
    Stuck,
    Starvation,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", expecting = "a choice is a number, \"exit\" or \"stall\"")]
pub enum StoredChoice {
    Exit,
    Stall,
    #[serde(untagged)]
    Transition(u32),
}

impl From<Choice> for StoredChoice {
    fn from(choice: Choice) -> Self {
        match choice {
            Choice::Transition(index) => Self::Transition(index),
            Choice::Exit => Self::Exit,
            Choice::Stall => Self::Stall,
        }
    }
}

impl From<StoredChoice> for Choice {
    fn from(choice: StoredChoice) -> Self {
        match choice {
            StoredChoice::Transition(index) => Self::Transition(index),
            StoredChoice::Exit => Self::Exit,
            StoredChoice::Stall => Self::Stall,
        }
    }
}
