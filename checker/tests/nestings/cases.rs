//! Every way to nest a few of the constructs that change each other's meaning.

/// `@` stands for a statement that records that it was reached.
const LEAVES: [&str; 10] = [
    "x == 1",
    "x = 2",
    "skip",
    "b!1",
    "b?_",
    "z!1",
    "z?_",
    "if :: x == 1 -> @ :: else -> @ fi",
    "do :: x == 1 -> x = 0 :: else -> break od",
    "d_step { else -> @ }",
];

/// `$` stands for what is nested, and `#` for a number that makes names unique.
const WRAPPERS: [&str; 20] = [
    "if :: $; @ :: else -> @ fi",
    "if :: skip -> @ :: $; @ fi",
    "if :: $ :: x == 0 -> @ fi",
    "if :: x == 1 -> @ :: else -> $ fi",
    "do :: $; @; break :: else -> break od",
    "do :: end#: $ od",
    "if :: end#: $; @ :: x == 2 fi; x == 3",
    "skip; end#: $",
    "goto on#; @; on#: $",
    "atomic { $ }",
    "atomic { $; @ }",
    "atomic { @; $; @ }",
    "d_step { $ }",
    "d_step { $; @ }",
    "d_step { @; $; @ }",
    "{ $; @ } unless { x == 1 -> @ }",
    "{ x == 0; @ } unless { $ }",
    "{ x == 0; @ } unless { $; @ }",
    "{ $ }",
    INLINE,
];
const INLINE: &str = "call#()";

/// What the other process does, by the number of the environment.
const PARTNER: &str = "proctype partner(byte role) { if :: role == 0 -> x = 1
    :: role == 1 -> b!1; end1: b?_ :: role == 2 -> end2: z!1 :: role == 3 -> end3: z?_ fi }";
pub const ENVIRONMENTS: usize = 4;

/// All that an observer can see of a state, as one number.
pub const VIEW: &str = "(marks * 8 + x * 2 + len(b))";

pub struct Case {
    pub number: usize,
    /// The process `p` with this number and its inlines, on one line.
    pub text: String,
}

/// The cases with at most `depth` wrappers have the numbers below this.
pub fn count(depth: u32) -> usize {
    (0..=depth).map(|depth| LEAVES.len() * WRAPPERS.len().pow(depth)).sum()
}

impl Case {
    pub fn new(number: usize) -> Self {
        let (mut body, mut inlines) = (LEAVES[number % LEAVES.len()].to_owned(), String::new());
        let mut rest = number / LEAVES.len();
        while rest > 0 {
            let template = WRAPPERS[(rest - 1) % WRAPPERS.len()];
            let wrapper = template.replace('#', &format!("{number}_{rest}"));
            if template == INLINE {
                inlines += &format!("inline {wrapper} {{ {body} }} ");
            }
            body = wrapper.replace('$', &body);
            rest = (rest - 1) / WRAPPERS.len();
        }
        let mut text = format!("{inlines}proctype p{number}() {{ {body}; @ }}");
        for bit in 0..text.matches('@').count() {
            text = text.replacen('@', &format!("marks = marks | {}", 1 << bit), 1);
        }
        Self { number, text }
    }
}

/// A model with one case on each line from the second on. It runs the one numbered `chosen`, beside
/// a partner and an observer that takes one look at any time.
pub fn model(cases: &[&Case], chosen: usize, environment: usize, observer: &str) -> String {
    let mut text =
        "byte x; short marks; chan b = [1] of { bit }; chan z = [0] of { bit };\n".to_owned();
    let mut options = String::new();
    for Case { number, text: case } in cases {
        text += &format!("{case}\n");
        options += &format!(":: {chosen} == {number} -> run p{number}()\n");
    }
    text + &format!(
        "{PARTNER}\nproctype observer() {{ {observer} }}
        init {{ atomic {{ if {options} fi; run partner({environment}); run observer() }} }}\n"
    )
}
