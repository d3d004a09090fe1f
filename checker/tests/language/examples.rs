//! The unreduced search against SPIN's verifier, on the examples that come with SPIN.

use dihom_base::limits::StopReason;
use dihom_base::source::{Diagnostic, Sources};
use dihom_language::load::load;
use dihom_search::check::check;
use dihom_search::options::{CheckOptions, Method};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::thread;

/// Where Debian's package puts them.
const EXAMPLES: &str = "/usr/share/doc/spin/examples";

/// Whether a search finds a violation when it ignores deadlocks, and when it ignores assertions.
/// `None` if a bound ended it first.
type Verdicts = [Option<bool>; 2];

fn models(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { models(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "pml")).collect()
}

fn ours(model: &Path) -> Result<Verdicts, Diagnostic> {
    let (program, _) = load(&mut Sources::default(), model, &Default::default())?;
    let finds = |ignore_deadlocks: bool| {
        let mut options = CheckOptions {
            method: Method::None,
            ignore_deadlocks,
            ignore_assertions: !ignore_deadlocks,
            ignore_claims: true,
            ..CheckOptions::default()
        };
        options.limits.memory = Some(6 << 20);
        check(&program, &options).map(|outcome| {
            let found = !outcome.violations.is_empty();
            (found || outcome.stop == StopReason::Exhausted).then_some(found)
        })
    };
    Ok([finds(true)?, finds(false)?])
}

/// `None` if SPIN refuses the model.
fn spins(model: &Path) -> Option<Verdicts> {
    let folder = tempfile::tempdir().unwrap();
    let run = |command: &mut Command| {
        let output = command.current_dir(folder.path()).output().unwrap();
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
    };
    run(Command::new("spin").args(["-o3", "-a"]).arg(model))?;
    let flags = "-O0 -w -DSAFETY -DNOREDUCE -DNOCLAIM -DMEMLIM=80 -DVECTORSZ=4096 -o pan pan.c";
    run(Command::new("cc").args(flags.split(' ')))?;
    Some(["-E", "-A"].map(|ignore| {
        let mut pan = Command::new(folder.path().join("pan"));
        let output = run(pan.args([ignore, "-n", "-w19", "-m200000"]))?;
        let says = |words: &[&str]| words.iter().any(|words| output.contains(words));
        if says(&["VECTORSZ"]) {
            None
        } else if says(&["errors: 1"]) {
            Some(true)
        } else {
            (says(&["errors: 0"]) && !says(&["depth too small", "not completed"])).then_some(false)
        }
    }))
}

/// The number of verdicts that both tools reach, or how they differ.
fn compare(model: &Path) -> Result<usize, String> {
    let found = match ours(model) {
        Ok([None, None]) => return Ok(0),
        Ok(found) => found,
        Err(error) if error.message.contains("embedded C") => return Ok(0),
        // `pan` has nothing to search either.
        Err(error) if error.message.contains("starts no process") => return Ok(0),
        Err(error) => return spins(model).map_or(Ok(0), |_| Err(error.message)),
    };
    let Some(expected) = spins(model) else { return Ok(0) };
    let both: Vec<_> = found.iter().zip(expected).filter_map(|(a, b)| a.zip(b)).collect();
    if both.iter().all(|(a, b)| a == b) {
        Ok(both.len())
    } else {
        Err(format!("[assertion, deadlock] is {found:?}, and {expected:?} for SPIN"))
    }
}

#[test]
fn the_unreduced_search_agrees_with_spin_on_its_examples() {
    if !Path::new(EXAMPLES).is_dir() || Command::new("spin").arg("-V").output().is_err() {
        assert!(std::env::var_os("CI").is_none(), "CI must have `spin` and {EXAMPLES}");
        // Not `eprintln!`, which the test harness would swallow.
        writeln!(std::io::stderr(), "skipped: this test needs `spin` and {EXAMPLES}").unwrap();
        return;
    }
    let models = models(Path::new(EXAMPLES));
    let (pending, results) = (Mutex::new(models.iter()), Mutex::new(Vec::new()));
    let next = || pending.lock().unwrap().next();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(model) = next() {
                    let result = compare(model).map_err(|e| format!("{}: {e}", model.display()));
                    results.lock().unwrap().push(result);
                }
            });
        }
    });
    let results = results.into_inner().unwrap();
    let differences: Vec<_> = results.iter().filter_map(|result| result.as_ref().err()).collect();
    assert!(differences.is_empty(), "{differences:#?}");
    let (compared, all): (usize, _) = (results.iter().flatten().sum(), 2 * models.len());
    println!("compared {compared} of {all} verdicts");
    assert!(compared * 3 > all * 2, "too few verdicts were reached");
}
