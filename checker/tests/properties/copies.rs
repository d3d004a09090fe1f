//! Random programs of like processes, and programs that are nearly so.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// `ME` is the process's index, `NAME` what it is known by, and `NONE` nobody's name. `@x` is the
/// index of the name in `x`. `EACH(text)` is one option for each index `#`, whose name is `$`.
const STATEMENTS: &[&[&str]] = &[
    &["atomic { m > 0 -> m-- }; n++; assert(n == 1); n--; m++", "n = 1 - n", "n == 0", "skip"],
    &["atomic { s > 0 -> s-- }", "s++", "atomic { own[ME] > 0 -> own[ME]-- }", "own[ME]++"],
    &["w[ME] = 1", "w[ME] = 0", "w[ME] == 0", "w[ME] = 1; !w[ME]", "assert(!w[ME])"],
    &[
        "owner = NAME",
        "atomic { owner == NONE -> owner = NAME }",
        "owner = NONE",
        "t = owner",
        "assert(owner == NAME)",
        "owner != NAME",
        "owner = t",
        "assert(t != NAME)",
    ],
    &[
        "atomic { t = owner; owner = NAME }; if :: t != NONE -> next[@t] = NAME :: else fi",
        "next[ME] = owner",
        "t = next[ME]; if :: t != NONE -> w[@t] = 0 :: else fi",
        "next[ME] = NONE",
        "next[ME] != NONE",
        "owner = NAME",
        "next[ME] = NAME",
        "atomic { owner != NONE -> t = next[@owner]; next[ME] = t }",
    ],
    &[
        "if EACH(w[#] -> w[#] = 0) :: else fi",
        "atomic { if EACH(w[#] -> w[#] = 0) :: else fi }",
        "w[ME] = 1",
        "if EACH(next[ME] = $) fi",
        "select (j : 0 .. N - 1); w[j] = 1 - w[j]",
        "atomic { n = 1; select (j : 0 .. N - 1) }; w[j] = n",
        "if EACH(j = #) fi; w[j] = 1; w[j] = 0",
    ],
    &[
        "d_step { for (i : 0 .. N - 1) { w[i] = 0 }; skip }",
        "w[ME] = 1",
        "w[ME] = 1; !w[ME]",
        "atomic { k = 0; for (i : 0 .. N - 1) { if :: w[i] -> k++ :: else fi }; assert(k < 2) }",
        "atomic { k = 0; for (i : 0 .. N - 1) { if :: w[i] -> w[i] = 0; k++ :: else fi } }; k > 0",
        "atomic { n = 0; for (g : 0 .. N - 1) { n = n + w[g] } }",
        "atomic { for (i : 0 .. N - 1) { if :: i != ME && w[i] -> n = 1; break :: else fi } }",
        "d_step { n = 0; for (i : 0 .. N - 1) { if :: own[i] > n -> n = own[i] :: else fi }; skip }",
    ],
    &[
        "queue!NAME",
        "queue?t; owner = t",
        "queue?eval(NAME)",
        "queue??eval(NAME)",
        "queue?_",
        "queue?<t>; assert(t != NAME)",
        "queue?t; w[@t] = 1",
        "queue?[eval(NAME)]",
    ],
    &[
        "meet!NAME",
        "meet?t; next[ME] = t",
        "meet?owner",
        "if :: meet!NAME :: meet?t :: else fi",
        "if :: meet?eval(NAME) :: timeout fi",
        "if EACH(meet!$) :: skip fi",
    ],
    &[
        "ask!box[ME]; box[ME]?_",
        "ask?reply; reply!1",
        "box[ME]!0",
        "owner = NAME",
        "atomic { owner != NONE -> box[@owner]!1 }",
        "owner != NONE && len(box[@owner]) > 0",
    ],
    &[
        "atomic { owner != NONE -> row[ME].to[@owner] = 1 }",
        "owner = NAME",
        "seen[ME] = 1",
        "atomic { owner != NONE -> assert(!row[@owner].to[ME]) }",
        "if EACH(row[ME].to[#] = 1) fi",
        "atomic { owner != NONE -> seen[@owner] = 1 - seen[@owner] }; !seen[ME]",
    ],
];

/// Statements that tell the processes apart, or may.
const ODD_STATEMENTS: &[&str] = &[
    "assert(owner <= NAME || owner == NONE)",
    "if :: ME == 0 -> n = 1 :: else fi",
    "if :: ME < 2 -> w[ME] = 1 :: else fi",
    "w[(ME + 1) % N] = 1",
    "assert(!w[N - 1])",
    "own[ME % 2] = 1",
    "n = ME",
    "t = owner; w[@t] = 1",
    "t = owner; assert(!w[@t])",
    "owner > 1",
    "queue!!NAME",
    "for (i : 0 .. N - 1) { w[i] = 0 }",
    "atomic { for (i : 0 .. N - 1) { if :: w[i] -> w[i] = 0; break :: else fi } }",
    "atomic { for (i : 0 .. N - 1) { if :: w[i] -> n = i :: else fi } }; assert(n != 1)",
    "atomic { for (i : 0 .. N - 1) { n = (2 * n + w[i]) % 4 } }; assert(n != 1)",
    "atomic { for (i : 0 .. N - 1) { w[i] == 0; own[i] = 1 } }",
    "_nr_pr < N",
    "assert(_nr_pr != 2)",
    "small = owner; assert(small != 1)",
    "assert(_last != 1)",
];

const CLAIMS: &[&str] =
    &["n < 2", "!(w[0] && w[1])", "!w[1]", "owner != 1", "ALL(!w[#])", "_nr_pr > 1"];

struct Generator {
    rng: ChaCha8Rng,
    copies: u32,
    /// A name less its index.
    offset: u32,
    statements: Vec<&'static str>,
}

pub fn copies(seed: u64) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let themes = rng.random_range(1..=2);
    let statements =
        STATEMENTS.choose_multiple(&mut rng, themes).copied().flatten().copied().collect();
    let (copies, offset) = (*[2, 3, 3, 3, 4].choose(&mut rng).unwrap(), rng.random_range(0..2));
    Generator { rng, copies, offset, statements }.program()
}

impl Generator {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.rng).unwrap()
    }

    fn program(&mut self) -> String {
        let mut text = self.declarations();
        let body = self.body(true);
        let copies = self.copies;
        let ending =
            self.pick(&["", "", "", "; _nr_pr == 1; assert(n == 0)", "; _nr_pr == 2; n = 1"]);
        text += &match self.rng.random_range(0..8) {
            0..3 => format!("active [N] proctype p() {}", body.replace("ME", "_pid")),
            3 | 4 => {
                let copy = |me| {
                    format!("active proctype p{me}() {}", body.replace("ME", &format!("{me}")))
                };
                (0..copies).map(copy).collect()
            }
            5 => format!(
                "proctype p() {}init {{ byte i; atomic {{ for (i : 1 .. N) {{ run p() }} }}{ending} }}\n",
                body.replace("ME", "(_pid - 1)")
            ),
            _ => format!(
                "proctype p(byte me) {}init {{ byte i; {} {{ for (i : 0 .. N - 1) {{ {}run p(i) }} }}{ending} }}\n",
                body.replace("ME", "me"),
                self.pick(&["atomic", "atomic", ""]),
                self.pick(&["", "", "own[i] = 1; "]),
            ),
        };
        if self.rng.random_bool(0.3) {
            let count = self.rng.random_range(1..=2);
            text += &format!("active [{count}] proctype q() {}", self.body(false));
        }
        if self.rng.random_bool(0.15) {
            text += &format!("ltl {{ [] ({}) }}\n", self.pick(CLAIMS));
        }
        self.expand(&text)
    }

    fn declarations(&mut self) -> String {
        let copies = self.copies;
        let none = if self.offset == 1 { 0 } else { self.pick(&[copies, 255]) };
        let unequal = format!("{{ {}0 }}", "1, ".repeat(copies as usize - 1));
        let own = if self.rng.random_bool(0.1) { &unequal } else { self.pick(&["0", "1"]) };
        format!(
            "#define N {copies}\n#define NONE {none}\ntypedef Row {{ bit to[N] }};\nRow row[N];\n\
             byte m = 1, n, g; unsigned s : 2 = 1; bit small, w[N], own[N] = {own};\n\
             {} owner = {}; byte next[N] = NONE;\n\
             chan queue = [2] of {{ {} }}, meet = [0] of {{ byte }};\n\
             chan ask = [{}] of {{ chan }}, box[N] = [1] of {{ bit }};\n",
            self.pick(&["byte", "int"]),
            self.pick(&["NONE", "NONE", "NONE", "NONE", "1"]),
            self.pick(&["byte", "short"]),
            self.pick(&[0, 2]),
        )
    }

    /// One that has no index uses none of its own.
    fn body(&mut self, has_index: bool) -> String {
        let mut parts: Vec<_> =
            (0..self.rng.random_range(1..=3)).map(|_| self.part(has_index)).collect();
        if has_index && self.rng.random_bool(0.35) {
            let odd = self.pick(ODD_STATEMENTS).replace("NAME", &self.name("ME"));
            parts.insert(self.rng.random_range(0..=parts.len()), odd);
        }
        let steps = parts.join(";\n  ");
        let steps = match self.rng.random_range(0..6) {
            0 => format!("do :: {steps} od"),
            1 => format!("end: do :: {steps} :: break od"),
            2 => format!("{steps}; false"),
            _ => steps,
        };
        let first = self.pick(&["", " = NONE"]);
        format!("{{\n  byte i, j, k, t{first}; bit seen[N]; chan reply;\n  {steps}\n}}\n")
    }

    fn part(&mut self, has_index: bool) -> String {
        let [a, b] = [(); 2].map(|()| self.statement(has_index));
        match self.rng.random_range(0..8) {
            0 => format!("if :: {a} :: {b} fi"),
            1 => format!("atomic {{ {a}; {b} }}"),
            2 => format!("{a}; {b}"),
            _ => a,
        }
    }

    fn statement(&mut self, has_index: bool) -> String {
        let statement = *self.statements.choose(&mut self.rng).unwrap();
        match has_index || !statement.contains("ME") {
            true => statement.replace("NAME", &self.name("ME")),
            false => "n = 0".to_owned(),
        }
    }

    fn name(&self, index: &str) -> String {
        format!("({index} + {})", self.offset)
    }

    fn expand(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for name in ["owner", "t"] {
            text = text.replace(&format!("@{name}"), &format!("{name} - {}", self.offset));
        }
        for (keyword, before, between) in [("EACH(", ":: ", " "), ("ALL(", "", " && ")] {
            while let Some((head, rest)) = text.split_once(keyword) {
                let mut depth = 1;
                let closes = |letter| {
                    depth += i32::from(letter == '(') - i32::from(letter == ')');
                    depth == 0
                };
                let (inside, tail) = rest.split_at(rest.find(closes).unwrap());
                let copy = |index: u32| {
                    let index = index.to_string();
                    before.to_owned()
                        + &inside.replace('#', &index).replace('$', &self.name(&index))
                };
                let all: Vec<_> = (0..self.copies).map(copy).collect();
                text = format!("{head}{}{}", all.join(between), &tail[1..]);
            }
        }
        text
    }
}

/// Copies that may go round a loop of their own for ever, and so keep the others from refuting a claim.
/// Each has its options in another order, which gives it other corners.
pub fn idlers(seed: u64) -> String {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (period, start) = (rng.random_range(2..6), rng.random_range(0..5));
    let count = format!("own[ME] = (own[ME] + 1) % {period}");
    let idle =
        *["assert(own[ME] < 9)", "own[ME] < 9", "assert(own[ME] != 9); own[ME] = 4 - own[ME] % 5"]
            .choose(rng)
            .unwrap();
    let busy: Vec<_> = (0..rng.random_range(2..5))
        .map(|_| *["n++", "n < 9", "own[ME] = 2"].choose(rng).unwrap())
        .collect();
    let mut options = [
        "atomic { !taken -> taken = 1 }; goto first".to_owned(),
        "atomic { !taken -> taken = 1; own[ME] = 1 }; goto second".to_owned(),
        format!("taken; {}; end: false", busy.join("; ")),
    ];
    let mut text = format!("byte n, own[3] = {start}; bit taken;\n");
    for me in 0..rng.random_range(2..=3) {
        options.shuffle(rng);
        let body = format!(
            "if :: {} fi; first: {count}; second: {idle}; goto first",
            options.join(" :: ")
        );
        text += &format!("active proctype p{me}() {{ {} }}\n", body.replace("ME", &me.to_string()));
    }
    text + "ltl { [] (n != 3) }"
}
