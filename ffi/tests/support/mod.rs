//! What the tests that run C have in common.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

pub const STRICT: [&str; 4] = ["-Wall", "-Wextra", "-pedantic", "-Werror"];

/// The folder of `libdihom.so` and `libdihom.a`, which `cargo test` does not build by itself.
pub static LIBRARIES: LazyLock<PathBuf> = LazyLock::new(|| {
    let test = std::env::current_exe().unwrap();
    let built = test.ancestors().nth(2).unwrap();
    let profile = built.file_name().filter(|&name| name != "debug").unwrap_or("dev".as_ref());
    // With a test among the targets, features unify as they did for this one, so all else is fresh.
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--workspace", "--lib", "--test", env!("CARGO_CRATE_NAME")]);
    cargo.arg("--profile").arg(profile).arg("--target-dir").arg(built.parent().unwrap());
    run(&mut cargo, 0);
    built.to_owned()
});

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}

/// Whether the test must be skipped, which CI never allows.
pub fn lacks(tools: &[&str]) -> bool {
    let is_missing = |tool: &&&str| Command::new(tool).arg("--version").output().is_err();
    let Some(tool) = tools.iter().find(is_missing) else { return false };
    assert!(std::env::var_os("CI").is_none(), "{tool} is not installed");
    // Unlike `eprintln!`, this is shown for a test that passes.
    std::io::Write::write_all(&mut std::io::stderr(), format!("skipped: no {tool}\n").as_bytes())
        .unwrap();
    true
}

/// Standard output and standard error.
#[track_caller]
pub fn run(command: &mut Command, code: i32) -> (String, String) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert_eq!(status.code(), Some(code), "{command:?}\n{out}{err}");
    (out, err)
}
