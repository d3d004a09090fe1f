//! The manual is held to the program. `TRYCMD=overwrite` rewrites its output and its pictures.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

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
    let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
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

#[test]
fn the_commands_in_the_readme_and_the_manual_run() {
    // They write files, so they run in a copy. No other test here uses the current directory.
    let copy = tempfile::tempdir().unwrap();
    for folder in ["benches/models", "docs/tutorial"] {
        fs::create_dir_all(copy.path().join(folder)).unwrap();
        for file in files(folder) {
            fs::copy(root().join(&file), copy.path().join(file)).unwrap();
        }
    }
    std::env::set_current_dir(&copy).unwrap();
    trycmd::TestCases::new()
        .register_bin("dihom", Path::new(env!("CARGO_BIN_EXE_dihom")))
        .case(root().join("README.md"))
        .case(root().join("docs/tutorial.md"))
        .case(root().join("docs/symmetry.md"))
        .case(root().join("docs/liveness.md"))
        .run();
    assert!(copy.path().join("flag.svg").exists() && copy.path().join("transfer.trail").exists());
    std::env::set_current_dir(root()).unwrap();
}

#[test]
fn the_pictures_are_what_the_program_draws() {
    for (picture, arguments) in [
        ("docs/swiss-flag.svg", "draw benches/models/swiss_flag.pv"),
        ("docs/transfer.svg", "draw docs/tutorial/transfer.pml"),
        ("docs/walls.svg", "draw benches/models/two_loops.pv --walls 3"),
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
    let tutorial = read("docs/tutorial.md");
    let quotes: Vec<_> = tutorial.split("```promela\n").skip(1).collect();
    assert_eq!(quotes.len(), 4);
    for quote in quotes.iter().filter_map(|rest| rest.split("```").next()) {
        assert!(models.contains(quote), "{quote}");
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
