//! Gives the shared library its SONAME, which has the ABI's version.

use std::env;
use std::path::PathBuf;

const SONAME: &str = "libdihom.so.1";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system != "linux") {
        return;
    }
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{SONAME}");
    // A program that is linked against the folder of the build asks for that name when it runs.
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    #[cfg(unix)]
    if let Some(built) = out.ancestors().nth(3) {
        let _ = std::os::unix::fs::symlink("libdihom.so", built.join(SONAME));
    }
}
