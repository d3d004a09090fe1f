//! Random programs that nest selections, `else`, `atomic`, `d_step`, blocks and labels in each other.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const GUARDS: &[&str] =
    &["x == 0", "x == 1", "y == 0", "y != 1", "i == 0", "x < 2", "skip", "c!1", "c?i", "c?[1]"];
const ACTIONS: &[&str] =
    &["x = 1", "x = 0", "y = 1", "y = 0", "x = (x + 1) % 3", "i = 1", "i = y", "y = i", "skip"];
const WATCHERS: &[&str] = &[
    "assert(x != 2)",
    "assert(x + y != 2)",
    "x = 1; assert(y == 0); x = 0",
    "y = 1; y = 0",
    "end: c?_; x = 1",
];

#[derive(Clone, Copy)]
struct Context {
    depth: u32,
    in_d_step: bool,
}

struct Shapes {
    rng: ChaCha8Rng,
    labels: u32,
}

pub fn program(seed: u64) -> String {
    let mut shapes = Shapes { rng: ChaCha8Rng::seed_from_u64(seed), labels: 0 };
    let mut text = "byte x, y; chan c = [1] of { byte };\n".to_owned();
    for name in ["p", "q"] {
        let (first, top) = (shapes.pick(ACTIONS), Context { depth: 0, in_d_step: false });
        let (nest, last) = (shapes.statement(top), shapes.pick(ACTIONS));
        text += &format!("active proctype {name}() {{ byte i; {first}; {nest}; {last} }}\n");
    }
    text + &format!("active proctype watcher() {{ {} }}\n", shapes.pick(WATCHERS))
}

impl Shapes {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options.choose(&mut self.rng).unwrap()
    }

    fn sequence(&mut self, context: Context) -> String {
        let first = self.statement(context);
        match self.rng.random_range(0..3) {
            0 => first,
            1 => format!("{first}; {}", self.pick(ACTIONS)),
            _ => format!("{first}; {}", self.statement(context)),
        }
    }

    fn statement(&mut self, context: Context) -> String {
        let inner = Context { depth: context.depth + 1, ..context };
        let least = if context.depth == 0 { 6 } else { 0 };
        match self.rng.random_range(least..if context.depth < 3 { 14 } else { 6 }) {
            0..=2 => self.pick(GUARDS).to_owned(),
            3..=5 => self.pick(ACTIONS).to_owned(),
            6..=8 => format!("if {} fi", self.options(inner)),
            // A loop that never ends would hang `pan` inside a `d_step`.
            9 => format!("do :: {}; break :: i == 1 -> i = 2 od; skip", self.option(inner)),
            10 => {
                format!("{} {{ {} }}", self.pick(&["atomic", "atomic", ""]), self.sequence(inner))
            }
            _ if context.in_d_step => format!("if {} fi", self.options(inner)),
            _ => format!("d_step {{ {} }}", self.sequence(Context { in_d_step: true, ..inner })),
        }
    }

    fn options(&mut self, context: Context) -> String {
        let mut text = format!(":: {}", self.option(context));
        if self.rng.random_bool(0.6) {
            text += &format!(" :: {}", self.option(context));
        }
        if self.rng.random_bool(0.4) {
            text += &format!(" :: else -> {}", self.pick(ACTIONS));
        }
        text
    }

    fn option(&mut self, context: Context) -> String {
        self.labels += 1;
        let labelled = !context.in_d_step && self.rng.random_bool(0.15);
        let label = if labelled { format!("end{}: ", self.labels) } else { String::new() };
        // Most options in a `d_step` open with a condition, or few programs would be reduced.
        if context.in_d_step && self.rng.random_bool(0.7) {
            return format!("{} -> {}", self.pick(GUARDS), self.statement(context));
        }
        label + &self.sequence(context)
    }
}
