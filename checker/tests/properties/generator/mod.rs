//! Random Promela programs: small enough to search in full, and dense in what trips reductions.

mod exotic;

use exotic::Exotic;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What a program may contain.
#[derive(Clone, Copy)]
pub struct Features {
    pub loops: bool,
    /// Bad indices, divisions by zero, blocking `d_step`s and endless atomic loops.
    pub faults: bool,
    /// At most three short processes.
    pub tiny: bool,
    /// Channels, `timeout`, `unless`, `provided`, priorities, remote references and claims.
    pub exotic: bool,
    /// Channels in every program, and mostly rendezvous.
    pub channels: bool,
}

impl Features {
    pub const ALL: Self =
        Self { loops: true, faults: true, tiny: false, exotic: true, channels: false };
}

struct Lock {
    take: String,
    give: String,
}

struct Generator {
    rng: ChaCha8Rng,
    features: Features,
    locks: Vec<Lock>,
    variables: u32,
    labels: u32,
    /// The chance, in percent, that data is touched without regard to the locks held.
    carelessness: u32,
    /// The chance, in percent, of the odd kinds of statement.
    oddness: u32,
    signals: bool,
    exotic: Vec<Exotic>,
    /// The locks held at the statement being written.
    held: Vec<usize>,
    statements_left: u32,
}

pub fn program(seed: u64, features: Features) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut generator = Generator {
        variables: rng.random_range(1..=3),
        carelessness: [0, 10, 30, 100][rng.random_range(0..4)],
        oddness: [0, 5, 15, 30][rng.random_range(0..4)],
        signals: rng.random_bool(0.4),
        exotic: Exotic::choose(&mut rng, features),
        rng,
        features,
        locks: Vec::new(),
        labels: 0,
        held: Vec::new(),
        statements_left: 0,
    };
    generator.program()
}

impl Generator {
    fn below(&mut self, bound: u32) -> u32 {
        self.rng.random_range(0..bound)
    }

    fn percent(&mut self, chance: u32) -> bool {
        self.below(100) < chance
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.rng).unwrap()
    }

    fn program(&mut self) -> String {
        let mut text = format!("byte v[{}];\n", self.variables);
        let signal = ["bit sig", "bit sig = 1", "unsigned sig : 2", "unsigned sig : 2 = 2"];
        text += &format!("{};\n", self.pick(&signal));
        for index in 0..1 + self.below(3) {
            text += &self.declare_lock(index);
        }
        text += &self.declare_channels();
        let by_init = self.percent(30);
        let mut runs = Vec::new();
        let mut processes = 0;
        for index in 0..2 + self.below(2) * u32::from(!self.features.tiny) {
            let copies = if processes < 2 { 1 + self.below(2) } else { 1 };
            processes += copies;
            let head = if by_init && (index == 0 || self.percent(75)) {
                runs.extend((0..copies).map(|copy| format!("run p{index}({copy})")));
                format!("proctype p{index}(byte id)")
            } else {
                format!("active [{copies}] proctype p{index}(byte id)")
            };
            let head = self.decorate(head);
            let (claims, body) = (self.exclusive_uses(), self.body());
            text += &format!("{head} {{\n  byte t, i; chan r = c[0];{claims}\n{body}\n}}\n");
        }
        if by_init {
            text += &format!("init {{\n  byte t, i, id;\n{}\n}}\n", self.init(runs));
        }
        text + &self.claims()
    }

    fn declare_lock(&mut self, index: u32) -> String {
        let capacity = self.pick(&[1, 1, 2]);
        let (declaration, take, give) = match self.below(9 + u32::from(self.features.exotic)) {
            0 | 1 => (format!("byte L = {capacity}"), "atomic { L > 0 -> L-- }", "L++"),
            2 => (format!("byte L = {capacity}"), "d_step { L >= 1; L = L - 1 }", "L = 1 + L"),
            3 => ("bool L".into(), "atomic { !L -> L = true }", "L = false"),
            4 => ("bool L = true".into(), "atomic { L; L = false }", "L = true"),
            5 => ("short L = -1".into(), "atomic { L == -1 -> L = _pid }", "L = -1"),
            6 => ("byte L".into(), "atomic { L < 2 -> L++ }", "L--"),
            7 => ("byte L = 3".into(), "atomic { L > 1 -> L = L - 2 }", "L = L + 2"),
            9 => (format!("chan L = [{capacity}] of {{ bit }}"), "L!1", self.pick(&["L?_", "L?1"])),
            _ => ("byte L = 1".into(), "atomic { L != 0 -> L-- }", "L = 1"),
        };
        let named = |text: &str| text.replace('L', &format!("l{index}"));
        self.locks.push(Lock { take: named(take), give: named(give) });
        format!("{};\n", named(&declaration))
    }

    fn init(&mut self, mut runs: Vec<String>) -> String {
        match self.below(8) {
            0 => runs.insert(0, self.data()),
            1 => runs.insert(1, self.data()),
            2 => runs[0] = format!("if :: {} :: skip fi", runs[0]),
            3 => runs[0] = "for (i : 0 .. 1) { run p0(i) }".into(),
            4 => runs[0] = "t = run p0(v[0]); assert(t != 2)".into(),
            5 if self.features.loops => {
                runs[0] = "do :: _nr_pr < 3 -> run p0(1) :: break od".into();
            }
            _ => {}
        }
        let mut text = runs.join(";\n");
        if self.percent(60) {
            text = format!("atomic {{ {text} }}");
        }
        if self.percent(30) {
            text += &format!(";\n_nr_pr == 1;\n{}", self.assertion());
        }
        text
    }

    fn body(&mut self) -> String {
        self.statements_left =
            if self.features.tiny { 2 + self.below(3) } else { 3 + self.below(6) };
        let mut body = self.block(0);
        if self.exotic.contains(&Exotic::Remote) {
            body += &format!(";\nhere: {}", self.data());
        }
        if self.features.loops && self.percent(40) {
            format!("{}do :: {body} od", self.end_label(20))
        } else {
            body
        }
    }

    fn end_label(&mut self, chance: u32) -> String {
        self.labels += 1;
        if self.percent(chance) { format!("end{}: ", self.labels) } else { String::new() }
    }

    fn block(&mut self, depth: u32) -> String {
        let mut parts = vec![self.statement(depth)];
        while self.statements_left > 0 && self.percent(if depth == 0 { 90 } else { 45 }) {
            parts.push(self.statement(depth));
        }
        parts.join(";\n")
    }

    fn statement(&mut self, depth: u32) -> String {
        self.statements_left = self.statements_left.saturating_sub(1);
        if !self.exotic.is_empty() && self.percent(if self.features.channels { 60 } else { 35 }) {
            return self.exotic_statement(depth);
        }
        if self.percent(self.oddness) {
            return self.oddity(depth);
        }
        let simple = depth > 2 || self.statements_left == 0;
        match self.below(if simple { 8 } else { 20 }) {
            0..=3 => self.data(),
            4 | 5 => self.assertion(),
            6 | 7 if self.signals => match self.below(2) {
                0 => "sig++".into(),
                _ => format!("skip; {}atomic {{ sig > 0 -> sig-- }}", self.end_label(40)),
            },
            6 | 7 => self.data(),
            8..=14 => self.locked(depth),
            15 => format!("if :: {} :: {} fi", self.block(depth + 1), self.block(depth + 1)),
            16 | 17 => {
                let (test, then, other) =
                    (self.test(), self.block(depth + 1), self.block(depth + 1));
                format!("if :: {test} -> {then} :: else -> {other} fi")
            }
            18 if self.features.loops => format!("do :: {} :: break od", self.block(depth + 1)),
            _ => format!("for (i : 0 .. 1) {{ {} }}", self.data()),
        }
    }

    fn locked(&mut self, depth: u32) -> String {
        let lock = self.below(self.locks.len() as u32) as usize;
        if self.held.contains(&lock) && self.percent(90) {
            return self.data();
        }
        self.held.push(lock);
        let inside = self.block(depth + 1);
        let crossing = self.percent(25).then(|| self.below(self.locks.len() as u32) as usize);
        let fused = self.percent(15).then(|| (self.data(), self.data()));
        self.held.pop();
        let take = self.retrying(lock);
        let give = &self.locks[lock].give;
        let plain = &self.locks[lock].take;
        match (crossing.filter(|other| *other != lock && !self.held.contains(other)), fused) {
            (Some(other), _) => {
                let other = &self.locks[other];
                format!("{take};\n{inside};\n{};\n{give};\n{}", other.take, other.give)
            }
            (_, Some((first, last))) => {
                format!("atomic {{ {plain}; {first} }};\n{inside};\natomic {{ {last}; {give} }}")
            }
            _ => format!("{take};\n{inside};\n{give}"),
        }
    }

    /// A way to take the lock, now and then by trying until it works.
    fn retrying(&mut self, lock: usize) -> String {
        let take = self.locks[lock].take.clone();
        match self.below(if self.features.loops { 24 } else { 1 }) {
            1 if !take.contains('!') || take.contains("true") => {
                format!("do :: {take}; break :: else od")
            }
            2 => format!("do :: {take}; break :: skip od"),
            3..=9 if take.contains("!l") => format!(
                "do :: atomic {{ i = l{lock}; l{lock} = true }}; if :: i == 0 -> break :: else fi od"
            ),
            _ => take,
        }
    }

    /// A shared variable that a held lock guards, unless the program is careless.
    fn variable(&mut self) -> String {
        if self.percent(self.carelessness) {
            return format!("v[{}]", self.below(self.variables));
        }
        let guarded = self.held.last().filter(|&&lock| (lock as u32) < self.variables);
        guarded.map_or("t".into(), |lock| format!("v[{lock}]"))
    }

    fn test(&mut self) -> String {
        format!("{} {} {}", self.variable(), self.pick(&["==", "!=", "<", ">="]), self.below(3))
    }

    fn assertion(&mut self) -> String {
        format!("assert({} != {})", self.variable(), 1 + self.below(2))
    }

    fn data(&mut self) -> String {
        let (target, source) = (self.variable(), self.variable());
        match self.below(7) {
            0 | 1 => format!("{target} = ({source} + 1) % 3"),
            2 => format!("t = {source}; {target} = (t + 1) % 3"),
            3 => format!("{target} = {}", self.below(3)),
            4 => format!("{target} = {} % 3", self.pick(&["_pid", "id"])),
            5 => format!("{target} = 1; assert({target} == 1); {target} = 0"),
            _ => format!("{target} = ({source} == 0 -> 2 : 0)"),
        }
    }

    fn oddity(&mut self, depth: u32) -> String {
        let lock = self.below(self.locks.len() as u32) as usize;
        let (take, give) = (self.locks[lock].take.clone(), self.locks[lock].give.clone());
        let (test, data) = (self.test(), self.data());
        match self.below(if self.features.faults { 19 } else { 13 }) {
            0 => test,
            1 => format!("skip; {}{test}", self.end_label(100)),
            2 => format!("atomic {{ {data}; {test}; {} }}", self.data()),
            3 => format!("atomic {{ {} }}", self.block(depth + 2)),
            4 => format!("d_step {{ if :: {test} -> {data} :: true fi; skip }}"),
            5 => format!("v[v[0] % {1}] = {0}", self.below(3), self.variables),
            6 | 12 if give.contains('?') => format!("assert(len(l{lock}) != 2)"),
            6 => format!("if :: {take}; {data}; {give} :: else fi"),
            7 => format!("if :: {take}; {give} :: {test} fi"),
            8 => take,
            9 => format!("if :: {test} -> {data} :: {} fi", self.test()),
            10 => {
                format!("{take}; atomic {{ if :: {test} -> {give} :: else -> {data}; {give} fi }}")
            }
            11 => "select (t : 0 .. 2)".into(),
            12 => format!("assert(l{lock} != 2)"),
            13 => format!("v[{}] = 1", self.variable()),
            14 => format!("t = 2 / {}", self.variable()),
            15 => format!("v[{}] == 0", self.variable()),
            16 => format!("d_step {{ {data}; {test}; skip }}"),
            17 if self.features.loops => {
                format!("atomic {{ do :: {test} -> {data} :: else -> break od }}")
            }
            _ => format!("if :: v[{}] > 0 -> {data} :: else fi", self.variable()),
        }
    }
}
