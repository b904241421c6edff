//! Rebuilds this crate when a file is added to a built-in module, which `include_dir!` cannot notice.

fn main() {
    println!("cargo::rerun-if-changed=modules");
}
