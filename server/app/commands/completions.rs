//! `platmap completions`: the script by which a shell completes commands and flags.

use std::io::Write;

use clap::{Args, Command};
use clap_complete::Shell;

#[derive(Args)]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut cli: Command) -> anyhow::Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut cli, "platmap", &mut script);
        print!("{}", String::from_utf8(script)?);
        Ok(std::io::stdout().flush()?)
    }
}
