//! What a user is told whose arguments are no command.

use super::{Cli, Exit, habits, output, shell};
use clap::CommandFactory;
use clap::error::ErrorKind;
use dihom_base::source::{Diagnostic, Sources};

/// It can be told even where the other arguments are wrong.
pub fn asks_for_json() -> bool {
    let arguments = shell::own_arguments();
    let options: Vec<_> = arguments.iter().take_while(|&word| word != "--").collect();
    // The `--format json` of `shadow` is that of its graph alone.
    let has_format = options.iter().any(|&word| word == "--format=json")
        || options.windows(2).any(|pair| pair == ["--format", "json"]);
    options.iter().any(|&word| word == "--json") || has_format && options[0] == "compare"
}

/// Also for `--help` and `--version`, which the parser hands over as errors.
pub fn refuse(error: &clap::Error) -> Exit {
    let is_foreign =
        matches!(error.kind(), ErrorKind::UnknownArgument | ErrorKind::InvalidSubcommand);
    let advice =
        is_foreign.then(|| habits::advice(&shell::own_arguments(), &takes_value)).flatten();
    let text = match advice {
        Some(lines) => {
            output::note(&format!("error: {}", lines[0]));
            lines[1..].iter().for_each(|line| output::note(line));
            lines.join("\n")
        }
        None => {
            let _ = error.print();
            error.to_string()
        }
    };
    if !error.use_stderr() {
        return Exit::Done;
    }
    if asks_for_json() {
        let message = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        output::json_error(&Diagnostic::new(message), &Sources::default());
    }
    Exit::Error
}

fn takes_value(option: &str) -> bool {
    let cli = Cli::command();
    let mut options = cli.get_subcommands().flat_map(|command| command.get_arguments());
    options.any(|it| it.get_long() == Some(option) && it.get_action().takes_values())
}
