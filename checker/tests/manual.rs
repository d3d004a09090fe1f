//! The manual is held to the program. `TRYCMD=overwrite` rewrites its output and its pictures.

#[allow(dead_code, reason = "no library is needed here")]
#[path = "../../ffi/tests/support/mod.rs"]
mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

const DIHOM: &str = env!("CARGO_BIN_EXE_dihom");

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn read(path: &str) -> String {
    fs::read_to_string(root().join(path)).unwrap()
}

fn files(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(root().join(folder)).unwrap();
    entries.map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display())).collect()
}

#[track_caller]
fn dihom(arguments: &str) -> String {
    let mut command = Command::new(DIHOM);
    let ended = command.current_dir(root()).args(arguments.split(' ')).output().unwrap();
    assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    String::from_utf8(ended.stdout).unwrap()
}

fn commands() -> Vec<String> {
    let help = dihom("--help");
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.split_whitespace().next());
    names.filter(|&name| name != "help").map(str::to_owned).collect()
}

fn pages() -> Vec<String> {
    let mut pages = files("docs");
    pages.retain(|file| file.ends_with(".md"));
    pages.into_iter().chain(["README.md".to_owned()]).collect()
}

/// The contents of the fenced blocks of one language, in all pages.
fn samples(language: &str) -> Vec<String> {
    let (manual, opening) =
        (pages().iter().map(|it| read(it)).collect::<String>(), format!("```{language}\n"));
    let blocks = manual.split(&opening).skip(1).filter_map(|rest| rest.split("```").next());
    blocks.map(str::to_owned).collect()
}

/// The samples write files, so they run in a copy of what they read.
fn copy() -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for folder in ["benches/models", "docs/samples", "docs/tutorial", "ffi/examples", "ffi/include"]
    {
        fs::create_dir_all(copy.path().join(folder)).unwrap();
        for file in files(folder) {
            fs::copy(root().join(&file), copy.path().join(file)).unwrap();
        }
    }
    copy
}

#[test]
fn the_transcripts_are_what_the_program_prints() {
    // No other test here uses the current directory.
    let copy = copy();
    std::env::set_current_dir(&copy).unwrap();
    let cases = trycmd::TestCases::new();
    cases.register_bin("dihom", Path::new(DIHOM));
    for page in pages().iter().filter(|page| read(page).contains("```console")) {
        cases.case(root().join(page));
    }
    cases.run();
    assert!(copy.path().join("flag.svg").exists() && copy.path().join("transfer.trail").exists());
    std::env::set_current_dir(root()).unwrap();
}

#[test]
fn the_shell_samples_run() {
    if support::lacks(&["spin", "gcc", "make", "dot"]) {
        return;
    }
    // A violation is no failure of a sample. Anything else is, in a pipe too.
    let dihom = "dihom() { \"$DIHOM\" \"$@\" || [ $? = 1 ]; }";
    let mut scripts = samples("sh");
    let runs =
        scripts.iter().flat_map(|it| it.lines()).filter_map(|it| it.strip_prefix("cargo run"));
    let runs: Vec<_> =
        runs.map(|it| format!("dihom {}", it.split_once(" -- ").unwrap().1)).collect();
    scripts.retain(|script| !script.contains("cargo ") && !script.contains("make -C ffi"));
    assert!(scripts.len() > 5 && !runs.is_empty());
    for script in scripts.iter().chain(&runs) {
        let (copy, mut bash) = (copy(), Command::new("bash"));
        bash.args(["-euo", "pipefail", "-c", &format!("{dihom}\n{script}")]);
        support::run(bash.current_dir(&copy).env("DIHOM", DIHOM).env("CFLAGS", "-O0"), 0);
    }
}

#[test]
fn the_pv_samples_are_programs() {
    assert!(!samples("pv").is_empty());
    for sample in samples("pv") {
        dihom_reduction::pv::Program::parse(&sample).and_then(|it| it.skeleton()).expect(&sample);
    }
}

#[test]
fn no_sample_stands_where_no_test_runs_it() {
    for page in pages() {
        for (index, part) in read(&page).split("```").enumerate() {
            let (language, block) = part.split_once('\n').unwrap_or_default();
            let is_tested = match (index % 2, language) {
                (0, _) => !part.contains("\n\n    "),
                (_, "text") => !block.contains("dihom "),
                _ => ["console", "sh", "pv", "promela"].contains(&language),
            };
            assert!(is_tested, "{page}: {part}");
        }
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |line: &str| {
        let heading = line.strip_prefix('#')?.trim_start_matches('#').trim().to_lowercase();
        let kept = heading.chars().filter(|&it| it.is_alphanumeric() || " -_".contains(it));
        Some(kept.collect::<String>().replace(' ', "-"))
    };
    for page in pages() {
        let text = read(&page);
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let own = root().join(&page);
            let target = if file.is_empty() { own } else { own.parent().unwrap().join(file) };
            assert!(target.exists(), "{page}: {link}");
            let linked = fs::read_to_string(target).unwrap_or_default();
            let has_heading = linked.lines().filter_map(anchor).any(|it| it == heading);
            assert!(heading.is_empty() || has_heading, "{page}: {link}");
        }
    }
}

#[test]
fn the_pictures_are_what_the_program_draws() {
    for (picture, arguments) in [
        ("docs/swiss-flag.svg", "draw benches/models/swiss_flag.pv"),
        ("docs/transfer.svg", "draw docs/tutorial/transfer.pml"),
        ("docs/walls.svg", "draw benches/models/two_loops.pv --unroll 2 --walls 3"),
        ("docs/cube.svg", "draw benches/models/cube.pv"),
    ] {
        let drawn = dihom(arguments);
        if std::env::var_os("TRYCMD").is_some_and(|mode| mode == "overwrite") {
            fs::write(root().join(picture), &drawn).unwrap();
        }
        assert!(read(picture) == drawn, "{picture} is stale: run with TRYCMD=overwrite");
    }
}

#[test]
fn the_tutorial_quotes_its_models() {
    let models = files("docs/tutorial").iter().map(|file| read(file)).collect::<String>();
    assert_eq!(samples("promela").len(), 4);
    for quote in samples("promela") {
        assert!(models.contains(&quote), "{quote}");
    }
}

#[test]
fn the_readme_links_to_every_page() {
    let readme = read("README.md");
    for page in files("docs").iter().filter(|file| file.ends_with(".md")) {
        assert!(readme.contains(&format!("]({page})")), "{page}");
    }
}

#[test]
fn every_command_has_a_row_a_man_page_and_completions() {
    let (table, overview) = (read("docs/commands.md"), dihom("man"));
    let scripts = ["bash", "zsh", "fish"].map(|shell| dihom(&format!("completions {shell}")));
    assert!(commands().contains(&"check".to_owned()));
    for command in commands() {
        assert!(table.contains(&format!("| `dihom {command}")), "{command}");
        assert!(overview.contains(&format!("dihom\\-{command}(1)")), "{command}");
        assert!(dihom(&format!("man {command}")).contains(&format!(".TH dihom-{command} 1")));
        assert!(scripts.iter().all(|script| script.contains(&command)), "{command}");
    }
    assert!(scripts.iter().all(|script| script.contains("explain-locks")));
}
