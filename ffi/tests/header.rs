//! The committed header is what cbindgen makes of the source.

use std::path::Path;

#[test]
fn the_header_has_not_drifted() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let bindings = cbindgen::Builder::new()
        .with_config(cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap())
        .with_src(root.join("../reduction/src/description.rs"))
        .with_src(root.join("src/lib.rs"))
        .generate()
        .unwrap();
    let header = root.join("include/dihom.h");
    if std::env::var_os("DIHOM_WRITE_HEADER").is_some() {
        bindings.write_to_file(&header);
    }
    let mut generated = Vec::new();
    bindings.write(&mut generated);
    assert!(
        std::fs::read(header).unwrap() == generated,
        "dihom.h is out of date: run this test with DIHOM_WRITE_HEADER=1"
    );
}
