//! Rebuilds the program when a file is added to the built-in app or a module, which `include_dir!` cannot notice.

fn main() {
    for folder in ["metadata", "migrations", "seeds", "server/project/modules"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
