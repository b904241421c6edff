//! Rebuilds the program when a file is added to the built-in app, which `include_dir!` cannot notice.

fn main() {
    for folder in ["metadata", "migrations", "seeds"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
