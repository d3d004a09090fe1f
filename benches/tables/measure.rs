//! Runs `dihom` and SPIN's verifier as whole processes, and measures them.

use dihom_benches::Case;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::OsStr;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;
use wait4::Wait4;

/// A command is run up to twenty times, while it has taken less than this in all.
const REPEAT_SECONDS: f64 = 1.0;
const PAN_TABLE: &str = "-w23";
const PAN_SECONDS: f64 = 10.0;
const KEPT_OUTPUT: u64 = 1 << 22;

pub struct Bench {
    dihom: PathBuf,
    scratch: tempfile::TempDir,
}

pub struct Run {
    pub seconds: f64,
    pub peak_bytes: u64,
    /// The start of standard output.
    pub output: String,
}

impl Bench {
    pub fn new(root: &Path) -> Self {
        let mut build = Command::new(env!("CARGO"));
        build
            .args(["build", "--release", "--message-format=json-render-diagnostics"])
            .current_dir(root);
        let built = build.stderr(Stdio::inherit()).output().expect("cargo runs");
        let messages = String::from_utf8_lossy(&built.stdout);
        let executable = |line| {
            Some(
                serde_json::from_str::<serde_json::Value>(line).ok()?["executable"]
                    .as_str()?
                    .into(),
            )
        };
        let dihom = messages.lines().find_map(executable).expect("dihom builds");
        Self { dihom, scratch: tempfile::tempdir().expect("there is a scratch folder") }
    }

    /// The same binary, with a scratch folder of its own.
    pub fn fork(&self) -> Self {
        Self {
            dihom: self.dihom.clone(),
            scratch: tempfile::tempdir().expect("there is a scratch folder"),
        }
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.scratch.path().join(name);
        std::fs::write(&path, text).expect("the scratch folder is writable");
        path
    }

    /// Puts the C library where the commands run, and gives its name.
    pub fn library(&self) -> String {
        let name = format!("{DLL_PREFIX}dihom{DLL_SUFFIX}");
        std::fs::copy(self.dihom.with_file_name(&name), self.scratch.path().join(&name))
            .expect("the library was built with the binary");
        name
    }

    /// `options` is split at spaces.
    pub fn dihom(&self, command: &str, model: &Path, options: &str) -> Run {
        self.best(
            Command::new(&self.dihom).arg(command).arg(model).args(options.split_whitespace()),
        )
    }

    pub fn check(&self, case: &Case, options: &str) -> Run {
        let defines = case.options().collect::<Vec<_>>().join(" ");
        self.dihom("check", &case.path(), &format!("{defines} --all --json {options}"))
    }

    /// The best check with each of two options, on one thread. Taking turns keeps a slow spell of
    /// the machine from falling on one side only.
    pub fn in_turns(&self, case: &Case, options: [&str; 2]) -> [Run; 2] {
        let run = |option| self.check(case, &format!("--threads 1 {option}"));
        let mut best = options.map(run);
        for _ in 0..4 {
            for (best, next) in best.iter_mut().zip(options.map(run)) {
                if next.seconds < best.seconds {
                    *best = next;
                }
            }
        }
        best
    }

    /// Compiles `pan` with these further options, and measures its search alone.
    pub fn pan(&self, case: &Case, options: &[&str]) -> Run {
        self.pan_on(&case.path(), case, options)
    }

    /// The same, with `model` in place of the case's own file.
    pub fn pan_on(&self, model: &Path, case: &Case, options: &[&str]) -> Run {
        self.compile_pan(model, case, options);
        let run = self.pan_timed(&[PAN_TABLE.to_owned(), format!("-m{}", case.spin_depth)]);
        assert!(!run.output.contains("depth too small"), "{} needs more depth", case.model);
        run
    }

    /// `pan -DNOREDUCE`, with hardly more depth than it needs, and whether it finished in time.
    pub fn unreduced_pan(&self, case: &Case) -> (Run, bool) {
        self.compile_pan(&case.path(), case, &["-DNOREDUCE"]);
        let mut depth = case.spin_depth;
        loop {
            let sizes = [PAN_TABLE, &format!("-m{depth}")];
            let run = self.best(&mut self.pan_command(Some(PAN_SECONDS), &sizes));
            let finished = !run.output.contains("Search not completed");
            if !finished || !run.output.contains("depth too small") {
                return (run, finished);
            }
            depth *= 2;
        }
    }

    /// `pan -a` on a model with one claim, with `-f` if it `is_fair`.
    pub fn pan_for_cycles(&self, model: &Path, is_fair: bool) -> Run {
        self.build_pan(model, [].into_iter(), &[if is_fair { "-DNFAIR=5" } else { "-DNOFAIR" }]);
        let mut pan = Command::new(self.scratch.path().join("pan"));
        let run =
            self.best(pan.args(["-a", "-n", "-w23", "-m3000000"]).args(is_fair.then_some("-f")));
        assert!(run.output.contains("errors: 0") && !run.output.contains("depth too small"));
        run
    }

    /// The verifier that was built last, searching on after errors, with these `-w` and `-m`.
    pub fn pan_timed(&self, sizes: &[String]) -> Run {
        self.best(&mut self.pan_command(None, sizes))
    }

    /// The same, where only its counts and its memory matter.
    pub fn pan_once(&self, sizes: &[String]) -> Run {
        once(self.quiet(&mut self.pan_command(None, sizes)))
    }

    /// The same, if it searches everything within so many `seconds`.
    pub fn pan_within(&self, seconds: f64, sizes: &[&str]) -> Option<Run> {
        let run = once(self.quiet(&mut self.pan_command(Some(seconds), sizes)));
        let is_cut =
            ["Search not completed", "depth too small"].iter().any(|it| run.output.contains(it));
        (!is_cut).then_some(run)
    }

    /// A search that goes on after a violation, and is interrupted after so many `seconds`.
    fn pan_command(&self, seconds: Option<f64>, sizes: &[impl AsRef<OsStr>]) -> Command {
        let pan = self.scratch.path().join("pan");
        let mut command = Command::new(if seconds.is_some() { Path::new("timeout") } else { &pan });
        if let Some(seconds) = seconds {
            command
                .args(["--preserve-status", "--foreground", "-s", "INT", &seconds.to_string()])
                .arg(pan);
        }
        command.args(["-c0", "-n"]).args(sizes);
        command
    }

    fn compile_pan(&self, model: &Path, case: &Case, options: &[&str]) {
        self.build_pan(model, case.options(), &[&["-DSAFETY", "-DNOFAIR"], options].concat());
    }

    pub fn build_pan(&self, model: &Path, defines: impl Iterator<Item = String>, options: &[&str]) {
        self.prepare(Command::new("spin").args(defines).arg("-a").arg(model));
        let flags = ["-O2", "-w", "-DNOBOUNDCHECK", "-DMEMLIM=8000"];
        self.prepare(Command::new("gcc").args(flags).args(options).args(["-o", "pan", "pan.c"]));
    }

    fn prepare(&self, command: &mut Command) {
        let output = command.current_dir(self.scratch.path()).output();
        assert!(output.is_ok_and(|output| output.status.success()), "{command:?} failed");
    }

    fn quiet<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.current_dir(self.scratch.path()).stdout(Stdio::piped()).stderr(Stdio::null())
    }

    fn best(&self, command: &mut Command) -> Run {
        self.quiet(command);
        let mut runs = vec![once(command)];
        while runs.len() < 20 && runs.iter().map(|run| run.seconds).sum::<f64>() < REPEAT_SECONDS {
            runs.push(once(command));
        }
        runs.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)).expect("there was a run")
    }
}

fn once(command: &mut Command) -> Run {
    let start = Instant::now();
    let mut child = command.spawn().expect("the command starts");
    let mut pipe = child.stdout.take().expect("its output is piped");
    let mut output = Vec::new();
    pipe.by_ref().take(KEPT_OUTPUT).read_to_end(&mut output).expect("its output is readable");
    std::io::copy(&mut pipe, &mut std::io::sink()).expect("its output is readable");
    let usage = child.wait4().expect("the command ends");
    let may_be_incomplete = command.get_args().any(|argument| argument == "--timeout");
    let has_result =
        matches!((usage.status.code(), may_be_incomplete), (Some(0 | 1), _) | (Some(3), true));
    assert!(has_result, "{command:?} ended with {}", usage.status);
    let (seconds, output) =
        (start.elapsed().as_secs_f64(), String::from_utf8_lossy(&output).into());
    Run { seconds, peak_bytes: usage.rusage.maxrss, output }
}

impl Run {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.output).expect("the output is JSON")
    }

    /// The states stored, by dihom or by `pan`.
    pub fn states(&self) -> u64 {
        match self.output.split_once(" states, stored") {
            Some((before, _)) => before
                .rsplit([' ', '\n'])
                .next()
                .and_then(|n| n.parse::<f64>().ok())
                .map(|n| n as u64),
            None => self.json()["states"].as_u64(),
        }
        .expect("the output counts states")
    }

    /// The depth that `pan` has reached.
    pub fn depth(&self) -> u64 {
        let after = self.output.split_once("depth reached ").map(|(_, after)| after);
        after.and_then(|it| it.split(',').next()?.parse().ok()).expect("the output gives a depth")
    }

    pub fn time(&self) -> String {
        format!("{:.1$} s", self.seconds, if self.seconds < 0.1 { 4 } else { 2 })
    }

    pub fn memory(&self) -> String {
        format!("{:.0} MB", self.peak_bytes as f64 / 1e6)
    }
}

/// With thousands separated.
pub fn number(value: u64) -> String {
    match value / 1000 {
        0 => value.to_string(),
        thousands => format!("{},{:03}", number(thousands), value % 1000),
    }
}

pub fn ratio(value: f64) -> String {
    if value < 20.0 {
        format!("{value:.2}×")
    } else {
        format!("{}×", number(value.round() as u64))
    }
}
