//! `dihom completions` and `dihom man`

use super::{Cli, Exit, output};
use clap::{Args, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use dihom_base::source::Diagnostic;

#[derive(Args)]
pub struct CompletionArguments {
    /// The shell that will read the script
    #[arg(value_enum)]
    shell: Shell,
}

#[derive(Args)]
pub struct ManArguments {
    /// Print this command's page, in place of the overview
    command: Option<String>,
}

pub fn completions(arguments: &CompletionArguments) -> Result<Exit, Diagnostic> {
    // The generator panics if its writer fails, so it gets one that cannot.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut Cli::command(), "dihom", &mut script);
    print(&script)
}

pub fn man(arguments: &ManArguments) -> Result<Exit, Diagnostic> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    if let Some(name) = &arguments.command {
        command = command.find_subcommand(name).cloned().ok_or_else(|| {
            Diagnostic::new(format!("there is no command `{name}`"))
                .help("`dihom --help` lists them")
        })?;
    }
    let mut page = Vec::new();
    let source = concat!("dihom ", env!("CARGO_PKG_VERSION"));
    Man::new(command).source(source).render(&mut page).expect("a vector takes every write");
    print(&page)
}

fn print(text: &[u8]) -> Result<Exit, Diagnostic> {
    output::report(&(), false, |()| String::from_utf8_lossy(text).into_owned())?;
    Ok(Exit::Done)
}
