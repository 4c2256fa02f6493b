//! The committed header is the one that the sources give.

use std::path::Path;

#[test]
fn the_header_is_current() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs")).generate().unwrap();
    let (mut generated, path) = (Vec::new(), folder.join("../include/lodvk.h"));
    bindings.write(&mut generated);
    if std::env::var_os("LODVK_UPDATE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(
        std::fs::read(path).unwrap() == generated,
        "run `LODVK_UPDATE_HEADER=1 cargo test -p lodvk-c` and commit it"
    );
}
