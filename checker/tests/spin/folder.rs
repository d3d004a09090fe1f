//! A scratch folder in which to run the command.

use serde_json::Value;
use std::ffi::OsStr;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::LazyLock;
use std::{env, fs};

/// The command alone in a folder, as `cargo install` leaves it: with no library beside it.
pub static INSTALLED: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("installed/bin");
    let command = folder.join("dihom");
    fs::create_dir_all(&folder).unwrap();
    let _ = fs::remove_file(&command);
    fs::hard_link(env!("CARGO_BIN_EXE_dihom"), &command).unwrap();
    command
});

pub struct Folder(tempfile::TempDir);

impl Folder {
    /// `None` without SPIN, which only CI insists on.
    pub fn new() -> Option<Self> {
        if Command::new("spin").arg("-V").output().is_err() {
            assert!(env::var_os("CI").is_none(), "CI must have `spin` installed");
            std::io::stderr().write_all(b"skipped: `spin` is not on the PATH\n").unwrap();
            return None;
        }
        Some(Self(tempfile::tempdir().unwrap()))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, options: &str, model: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(&*INSTALLED);
        command.args(["spin", "--json"]).args(options.split_whitespace()).arg("--").arg(model);
        command.current_dir(self.0.path()).env("CFLAGS", "-O0").env_remove("DIHOM_LIBRARY");
        command
    }

    pub fn run(&self, text: &str, options: &str) -> Output {
        fs::write(self.path("case.pml"), text).unwrap();
        self.command(options, "case.pml").output().unwrap()
    }

    /// An executable shell script, to stand in for a tool.
    pub fn script(&self, name: &str, body: &str) -> PathBuf {
        // A shell writes it. Were it open here, a child of another test could keep it from running.
        let write = r#"printf '#!/bin/sh\n%s\n' "$2" > "$1" && chmod +x "$1""#;
        let path = self.path(name);
        let written = Command::new("sh").args(["-c", write, "sh"]).arg(&path).arg(body).status();
        assert!(written.unwrap().success());
        path
    }

    /// A command for `text` that finds this folder's scripts before the installed tools. A script
    /// reaches those through `$REAL_PATH`. With the library, `pan` is a program, and may be a script too.
    pub fn with_scripts(&self, text: &str, options: &str) -> Command {
        fs::write(self.path("case.pml"), text).unwrap();
        let real = env::var("PATH").unwrap();
        let mut command = self.command(options, "case.pml");
        command.env("PATH", format!("{}:{real}", self.0.path().display())).env("REAL_PATH", real);
        command.env("DIHOM_LIBRARY", crate::support::LIBRARIES.join("libdihom.so"));
        command
    }

    /// The report on a model that must be reduced, and get this verdict from both verifiers.
    pub fn expect(&self, text: &str, options: &str, verdict: &str) -> Value {
        let report = json(&self.run(text, options));
        assert_eq!(report["declined"], Value::Null, "{text}");
        assert_eq!(
            [&report["plain"]["verdict"], &report["reduced"]["verdict"]],
            [verdict; 2],
            "{text}"
        );
        report
    }
}

pub fn json(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}
