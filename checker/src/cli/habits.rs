//! Tells a user who types SPIN's options which command of ours does the same.
//!
//! The command is shown and not run: `-a`, `-f`, `-i`, `-l`, `-m` and `-N` each mean one thing to
//! `spin` and another to `pan`, so it can be a guess.

use super::arguments::ModelArguments;
use super::shell;
use std::path::Path;

const MODEL: &str = "MODEL";

/// The macros with which `pan.c` is compiled, and our options for them. `{}` is the macro's value.
const COMPILE_FLAGS: [(&str, &[&str]); 16] = [
    ("BFS", &[]),
    ("BFS_PAR", &[]),
    ("BITSTATE", &["--bitstate"]),
    ("COLLAPSE", &[]),
    ("HC", &[]),
    ("MA", &[]),
    ("MEMLIM", &["--memory", "{}M"]),
    ("NCORE", &["--threads", "{}"]),
    ("NFAIR", &[]),
    ("NOCLAIM", &["--ignore", "claims"]),
    ("NOFAIR", &[]),
    ("NOREDUCE", &["--reduction", "none"]),
    ("NP", &["--find", "non-progress"]),
    ("REACH", &["--shortest"]),
    ("SAFETY", &[]),
    ("VECTORSZ", &[]),
];

#[derive(Clone, Copy, Default, PartialEq)]
enum Job {
    /// `spin` would simulate, but the user may well mean to check.
    #[default]
    Unsaid,
    Check,
    Simulate,
    Replay,
}

#[derive(Default)]
struct Translation {
    job: Job,
    /// The options are now those of `pan`.
    is_pan: bool,
    model: Option<String>,
    trail: Option<String>,
    /// `-D` and `-I`, and our own long options.
    kept: Vec<String>,
    for_check: Vec<Vec<String>>,
    for_runs: Vec<Vec<String>>,
    remarks: Vec<String>,
    has_habit: bool,
}

/// For `arguments` that the parser has refused. `takes_value` knows our long options.
pub fn advice(arguments: &[String], takes_value: &dyn Fn(&str) -> bool) -> Option<Vec<String>> {
    let (job, rest) = match arguments.split_first()? {
        (command, rest) if command == "check" => (Job::Check, rest),
        (command, rest) if command == "simulate" => (Job::Simulate, rest),
        (command, rest) if command == "replay" => (Job::Replay, rest),
        (first, _) if first.starts_with('-') || is_model(first) => (Job::Unsaid, arguments),
        _ => return None,
    };
    let mut found = Translation { job, is_pan: job == Job::Check, ..Translation::default() };
    let mut words = rest;
    while let Some((word, rest)) = words.split_first() {
        words = &rest[found.read(word, rest, takes_value)..];
    }
    let lacks_command = job == Job::Unsaid && found.model.is_some();
    (found.has_habit || lacks_command).then(|| found.lines())
}

fn is_model(word: &str) -> bool {
    let extension = Path::new(word).extension().unwrap_or_default();
    Path::new(word).is_file() || ["pml", "prom", "pv"].iter().any(|&it| extension == it)
}

fn words(list: &[&str]) -> Vec<String> {
    list.iter().map(|&word| word.to_owned()).collect()
}

impl Translation {
    /// Returns how many of the words after it belong to it.
    fn read(&mut self, word: &str, rest: &[String], takes_value: &dyn Fn(&str) -> bool) -> usize {
        let value = rest.first().map(String::as_str).filter(|value| !value.starts_with('-'));
        if let Some(name) = word.strip_prefix("--") {
            let value = value.filter(|_| takes_value(name));
            self.kept.extend([word].into_iter().chain(value).map(str::to_owned));
            return value.iter().len();
        }
        let Some(option) = word.strip_prefix('-').filter(|option| !option.is_empty()) else {
            let slot = if self.model.is_none() { &mut self.model } else { &mut self.trail };
            slot.get_or_insert_with(|| word.to_owned());
            return 0;
        };
        // The model comes last, so the word before it cannot be the model.
        let may_be_value = |value: &&str| {
            self.model.is_some() || !is_model(value) || rest[1..].iter().any(|it| is_model(it))
        };
        match value.filter(may_be_value) {
            Some(value) if self.read_with_value(option, value) => 1,
            _ => {
                self.read_alone(option);
                0
            }
        }
    }

    fn read_with_value(&mut self, option: &str, value: &str) -> bool {
        match option {
            "D" | "I" => self.kept.extend([format!("-{option}"), value.to_owned()]),
            "N" if value.contains(['.', '/']) || Path::new(value).is_file() => {
                self.check_with(&["--never", value])
            }
            "N" | "ltl" => self.check_with(&["--claim", value]),
            "m" | "n" | "u" | "w" | "c" | "Q" if value.parse::<u64>().is_ok() => {
                self.read_alone(&format!("{option}{value}"))
            }
            "f" => {
                self.check_with(&["--ltl", &property(value)]);
                self.remark("--ltl takes what must hold, where `spin -f` takes what must not");
            }
            "F" => {
                self.check_with(&["--ltl", "FORMULA"]);
                self.remark("--ltl takes the formula itself, and the one that must hold");
            }
            "k" => (self.job, self.has_habit) = (Job::Replay, true),
            _ => return false,
        }
        true
    }

    fn read_alone(&mut self, option: &str) {
        let name = option.trim_end_matches(|it: char| it.is_ascii_digit());
        let number = &option[name.len()..];
        let flag = option.strip_prefix('D').map_or_else(|| option.to_uppercase(), str::to_owned);
        let (flag, value) = flag.split_once('=').unwrap_or((&flag, "1"));
        let flag = flag.trim_end_matches(|it: char| it.is_ascii_digit());
        if let Some((_, ours)) = COMPILE_FLAGS.iter().find(|(theirs, _)| *theirs == flag) {
            let ours: Vec<_> = ours.iter().map(|word| word.replace("{}", value)).collect();
            return self.check_with(&Vec::from_iter(ours.iter().map(String::as_str)));
        }
        if let Some(for_cpp) = option.strip_prefix("E-").filter(|it| it.starts_with(['D', 'I'])) {
            self.has_habit = true;
            return self.kept.push(format!("-{for_cpp}"));
        }
        if option.len() > 1 && option.starts_with(['D', 'I']) {
            return self.kept.push(format!("-{option}"));
        }
        match (name, self.is_pan) {
            ("run" | "search", _) => {
                self.check_with(&[]);
                self.is_pan = true;
            }
            ("t" | "replay", _) | ("r" | "C" | "S", true) => {
                (self.job, self.has_habit, self.is_pan) = (Job::Replay, true, false)
            }
            ("a", false) => {
                self.check_with(&[]);
                self.remark("there is no pan.c to compile; for `pan -a`, add --find acceptance");
            }
            ("a", true) => {
                self.check_with(&["--find", "acceptance"]);
                self.remark("claims are checked anyway; --find acceptance is for accept labels");
            }
            ("m", false) if number.is_empty() => {
                self.check_with(&[]);
                self.remark(
                    "a send to a full channel always blocks, and no search has a depth limit",
                );
            }
            ("m", _) => {
                self.check_with(&[]);
                self.remark("a search has no depth limit to raise");
            }
            ("w", _) if !number.is_empty() => {
                self.check_with(&[]);
                self.remark("the table of states grows by itself, up to --memory");
            }
            ("N", _) => self.check_with(&["--claim", "NAME"]),
            ("f", _) => self.check_with(&["--fairness", "weak"]),
            ("l", true) => self.check_with(&["--find", "non-progress"]),
            ("E", true) => self.check_with(&["--ignore", "deadlocks"]),
            ("A", true) => self.check_with(&["--ignore", "assertions"]),
            ("c", true) if number == "1" => self.check_with(&[]),
            ("e" | "c", true) => self.check_with(&["--all"]),
            ("Q", _) if let Ok(minutes) = number.parse::<u32>() => {
                self.check_with(&["--timeout", &(u64::from(minutes) * 60).to_string()])
            }
            ("c" | "M", false) => self.check_with(&["--report", "report.html"]),
            ("i" | "I", true) => self.check_with(&["--shortest"]),
            ("n", true) => self.check_with(&[]),
            ("p" | "g" | "l" | "r" | "s" | "v", false) => self.run_with(&["--verbose"]),
            ("i", false) => self.run_with(&["--interactive"]),
            ("n", false) if !number.is_empty() => self.run_with(&["--seed", number]),
            ("u", false) if !number.is_empty() => self.run_with(&["--steps", number]),
            _ => self.remark(&format!("-{option} is left out")),
        }
    }

    fn check_with(&mut self, options: &[&str]) {
        self.for_check.push(words(options));
        self.has_habit = true;
        if self.job != Job::Replay {
            self.job = Job::Check;
        }
    }

    fn run_with(&mut self, options: &[&str]) {
        self.for_runs.push(words(options));
        self.has_habit = true;
        if self.job == Job::Unsaid {
            self.job = Job::Simulate;
        }
    }

    fn remark(&mut self, remark: &str) {
        self.remarks.push(format!("note: {remark}"));
    }

    /// The error, and then the commands and the remarks.
    fn lines(mut self) -> Vec<String> {
        let model = self.model.take().unwrap_or_else(|| MODEL.to_owned());
        let command = |name: &str, options: &[Vec<String>], more: &[String]| {
            let mut all = [&words(&[name, &model]), more, &self.kept].concat();
            for (index, option) in options.iter().enumerate() {
                all.extend(option.iter().filter(|_| !options[..index].contains(option)).cloned());
            }
            format!("    {}", shell::dihom(&all))
        };
        let mut lines = match self.job {
            Job::Unsaid => vec![
                "dihom needs a command before the model; to check it or to run it once, use"
                    .to_owned(),
                command("check", &[], &[]),
                command("simulate", &[], &[]),
            ],
            _ => vec!["these are SPIN's options; with dihom, use".to_owned()],
        };
        // A seed and a bound on the steps mean nothing to a trail.
        let views: Vec<_> = self.for_runs.iter().filter(|it| it.len() == 1).cloned().collect();
        match (self.job, &self.trail) {
            (Job::Unsaid, _) => {}
            (Job::Check, _) => lines.push(command("check", &self.for_check, &[])),
            (Job::Simulate, _) => lines.push(command("simulate", &self.for_runs, &[])),
            (Job::Replay, Some(trail)) => lines.push(command("replay", &views, &words(&[trail]))),
            (Job::Replay, None) => {
                let trail = trail_name(Path::new(&model));
                lines.push(command("check", &self.for_check, &words(&["--trail", &trail])));
                lines.push(command("replay", &views, &[trail]));
            }
        }
        lines.extend(self.remarks);
        lines
    }
}

/// Those who give `spin -f` a negation mean it to find a run on which the rest is false. Those who
/// give it any other formula are taken to state what must hold.
fn property(formula: &str) -> String {
    let Some(rest) = formula.trim().strip_prefix('!').map(str::trim) else {
        return formula.to_owned();
    };
    let mut depth = 0;
    let closes = rest.find(|letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        depth == 0
    });
    match rest.starts_with('(') && closes == Some(rest.len() - 1) {
        true => rest[1..rest.len() - 1].to_owned(),
        false => format!("!({formula})"),
    }
}

/// Not SPIN's `model.pml.trail`, which would be lost.
fn trail_name(model: &Path) -> String {
    format!("{}.dihom.trail", model.file_stem().unwrap_or_default().display())
}

/// Its lines are three numbers each, as in `-4:-4:-4` and `1:0:3`.
pub fn is_spin_trail(bytes: &[u8]) -> bool {
    let first = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let first = String::from_utf8_lossy(first);
    let fields: Vec<_> = first.trim().split(':').collect();
    fields.len() == 3 && fields.iter().all(|field| field.parse::<i64>().is_ok())
}

/// How to get a trail of ours in place of one of SPIN's.
pub fn new_trail(model: &ModelArguments) -> String {
    let (path, trail) = (model.path.display().to_string(), trail_name(&model.path));
    let options = model.preprocess_options();
    let mut check = words(&["check", &path, "--trail", &trail]);
    check.extend(options.defines.iter().map(|define| format!("-D{define}")));
    check.extend(options.include_dirs.iter().map(|folder| format!("-I{}", folder.display())));
    let [check, replay] = [check, words(&["replay", &path, &trail])].map(|it| shell::dihom(&it));
    format!("`{check}` finds a run anew, and `{replay}` shows it")
}
