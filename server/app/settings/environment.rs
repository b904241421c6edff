//! How flags are read from the environment.
//!
//! A flag names one variable, `PLATMAP_X`. Where that is unset, Hasura's `HASURA_GRAPHQL_X` is
//! read in its place, in every command.

use clap::builder::BoolishValueParser;
use clap::{Arg, ArgAction, Args, Command, Parser};

/// Parses this process's arguments and environment, or exits with a usage message.
pub fn parse<P: Parser>() -> P {
    let matches = adapt_command(P::command()).get_matches();
    P::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
}

/// A group of the server's settings as the environment gives them, for a command that has no flags for them.
pub fn defaults<A: Args>() -> Result<A, clap::Error> {
    let command = adapt_command(A::augment_args(Command::new("platmap")));
    A::from_arg_matches(&command.try_get_matches_from(["platmap"])?)
}

fn adapt_command(command: Command) -> Command {
    command.mut_args(adapt_flag).mut_subcommands(adapt_command)
}

fn adapt_flag(flag: Arg) -> Arg {
    let name = flag.get_env().and_then(|name| name.to_str());
    let Some(name) = name.and_then(|name| name.strip_prefix("PLATMAP_")) else {
        return flag;
    };
    let names = [format!("PLATMAP_{name}"), format!("HASURA_GRAPHQL_{name}")];
    let in_use = names.iter().find(|name| std::env::var_os(name).is_some());
    // `--help` would otherwise print secrets.
    let flag = flag.env(in_use.unwrap_or(&names[0])).hide_env_values(true);
    match flag.get_action() {
        ArgAction::SetTrue => flag.value_parser(BoolishValueParser::new()),
        _ => flag,
    }
}
