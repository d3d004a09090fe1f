//! C programs, built against the installed library and run under Valgrind.

mod support;

use dihom_reduction::description::DIHOM_ABI_VERSION;
use std::path::PathBuf;
use std::process::Command;
use support::{LIBRARIES, STRICT, in_project, lacks, run};
use tempfile::TempDir;

/// A prefix with the library installed.
struct Prefix(TempDir);

impl Prefix {
    fn new() -> Option<Self> {
        if lacks(&["make", "gcc", "g++", "pkg-config", "valgrind"]) {
            return None;
        }
        let prefix = TempDir::new().unwrap();
        let mut make = Command::new("make");
        make.arg("-C").arg(in_project("ffi")).arg("install-built");
        run(make.env("PREFIX", prefix.path()).env("BUILT", &*LIBRARIES), 0);
        Some(Self(prefix))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn pkg_config(&self, options: &str) -> String {
        let mut command = Command::new("pkg-config");
        command.env("PKG_CONFIG_PATH", self.path("lib/pkgconfig"));
        run(command.args(options.split(' ')).arg("dihom"), 0).0
    }

    fn build(&self, source: &str, pkg_config: &str, more: &[&str]) {
        let mut gcc = Command::new("gcc");
        gcc.args(STRICT).args(["-std=c99", "-g", "-o"]).arg(self.path("program"));
        gcc.arg(in_project(source)).args(self.pkg_config(pkg_config).split_whitespace());
        run(gcc.args(more), 0);
    }

    #[track_caller]
    fn valgrind(&self, arguments: &[&str], code: i32) -> (String, String) {
        let mut valgrind = Command::new("valgrind");
        valgrind.args(["--error-exitcode=99", "--leak-check=full"]).arg(self.path("program"));
        run(valgrind.args(arguments).env("LD_LIBRARY_PATH", self.path("lib")), code)
    }
}

#[test]
fn the_header_is_clean_c99_and_cpp() {
    let Some(prefix) = Prefix::new() else { return };
    assert_eq!(prefix.pkg_config("--modversion").trim(), env!("CARGO_PKG_VERSION"));
    let source = prefix.path("main.c");
    let text =
        "#include <dihom.h>\nint main(void) { return dihom_abi_version() == DIHOM_NO_SEED; }\n";
    std::fs::write(&source, text).unwrap();
    for (compiler, standard) in [("gcc", "-std=c99"), ("g++", "-std=c++11")] {
        let mut compile = Command::new(compiler);
        compile.args(STRICT).arg(standard).arg(&source).arg("-o").arg(prefix.path("program"));
        run(compile.args(prefix.pkg_config("--cflags --libs").split_whitespace()), 0);
    }
}

#[test]
fn a_program_asks_for_the_library_by_the_version_of_its_abi() {
    let Some(prefix) = Prefix::new() else { return };
    prefix.build("ffi/examples/traces.c", "--cflags --libs", &[]);
    let (needs, _) = run(Command::new("readelf").arg("-d").arg(prefix.path("program")), 0);
    assert!(needs.contains(&format!("[libdihom.so.{DIHOM_ABI_VERSION}]")), "{needs}");
    for folder in [&prefix.path("lib"), &*LIBRARIES] {
        run(Command::new(prefix.path("program")).env("LD_LIBRARY_PATH", folder), 0);
    }
}

/// Cargo writes the version into a packaged crate's own manifest, and keeps the original beside it.
#[test]
fn a_packaged_crate_installs_with_its_version() {
    let Some(prefix) = Prefix::new() else { return };
    std::fs::create_dir_all(prefix.path("crate/include")).unwrap();
    for file in ["Makefile", "dihom.pc.in", "include/dihom.h"] {
        std::fs::copy(in_project("ffi").join(file), prefix.path("crate").join(file)).unwrap();
    }
    let manifest = "[package]\nrust-version = \"1.95\"\nversion = \"7.8.9\"\n\n\
                    [dependencies.dihom-reduction]\nversion = \"0.1.0\"\n";
    std::fs::write(prefix.path("crate/Cargo.toml"), manifest).unwrap();
    std::fs::write(prefix.path("crate/Cargo.toml.orig"), "").unwrap();
    let mut make = Command::new("make");
    make.arg("-C").arg(prefix.path("crate")).arg("install-built");
    run(make.env("PREFIX", prefix.path("")).env("BUILT", &*LIBRARIES), 0);
    assert_eq!(prefix.pkg_config("--modversion").trim(), "7.8.9");
}

#[test]
fn the_checker_finds_the_deadlock_in_fewer_states() {
    let Some(prefix) = Prefix::new() else { return };
    prefix.build("ffi/examples/checker.c", "--cflags", &["-ldl"]);
    let ring = "(Pa.Pb.Va.Vb)* | (Pb.Pc.Vb.Vc)* | (Pc.Pd.Vc.Vd)* | (Pd.Pa.Vd.Va)*";
    let (out, _) = prefix.valgrind(&["libdihom.so", ring], 1);
    assert_eq!(out, "full: states 80, deadlocks 1\nreduced: states 14, deadlocks 1\n");
    let (out, _) = prefix.valgrind(&["libdihom.so", "(Pa.Va)* | (Pa.Va)*"], 0);
    assert_eq!(out, "full: states 3, deadlocks 0\nreduced: states 1, deadlocks 0\n");
}

#[test]
fn the_lap_example_finds_the_deadlock_of_a_looping_program() {
    let Some(prefix) = Prefix::new() else { return };
    prefix.build("ffi/examples/laps.c", "--cflags --libs", &[]);
    let (out, _) = prefix.valgrind(&["(Pa.Pb.Va.Vb)* | (Pb.Pa.Vb.Va)*"], 1);
    assert!(out.ends_with(", deadlocks 1\n"), "{out}");
    let (out, _) = prefix.valgrind(&["(Pa.Pb.Va.Vb)* | (Pa.Pb.Va.Vb)* | (Pa.Pb.Va.Vb)*"], 0);
    assert_eq!(out, "states 1, deadlocks 0\n");
}

#[test]
fn the_trace_example_runs_with_the_static_library() {
    let Some(prefix) = Prefix::new() else { return };
    std::fs::remove_file(prefix.path("lib/libdihom.so")).unwrap();
    prefix.build("ffi/examples/traces.c", "--cflags --libs --static", &[]);
    let (out, _) = prefix.valgrind(&[], 0);
    let start = "2 schedulings\n 0 0 0 0 1 1 1 1\n 1 1 1 1 0 0 0 0\n\
                 deadlock at (1, 1) after 2 steps\n3 shadows\n";
    assert!(out.starts_with(start), "{out}");
    assert_eq!(out.matches(" -> ").count(), 8, "{out}");
}

#[test]
fn bad_calls_are_errors() {
    let Some(prefix) = Prefix::new() else { return };
    prefix.build("ffi/tests/c/calls.c", "--cflags --libs", &[]);
    let sample = in_project("reduction/tests/samples/v1.skeleton");
    prefix.valgrind(&[env!("CARGO_PKG_VERSION"), sample.to_str().unwrap()], 0);
}

#[test]
fn workers_agree_and_their_queries_allocate_nothing() {
    let Some(prefix) = Prefix::new() else { return };
    prefix.build("ffi/tests/c/workers.c", "--cflags --libs", &["-pthread"]);
    let heap_usage = |queries| {
        let (_, log) = prefix.valgrind(&[queries], 0);
        log.lines().find_map(|line| Some(line.split_once("heap usage:")?.1.to_owned())).unwrap()
    };
    assert_eq!(heap_usage("500"), heap_usage("0"));
}
