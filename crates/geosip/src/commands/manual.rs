//! `geosip completions` and `geosip man`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::Command;
use clap_complete::Shell;

/// Print a completion script for a shell
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  source <(geosip completions bash)
  geosip completions fish > ~/.config/fish/completions/geosip.fish")]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

/// Write the man pages
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  geosip man ~/.local/share/man/man1")]
pub(crate) struct Man {
    /// The folder for geosip.1 and a page for each command; it is made if it is missing
    folder: PathBuf,
}

impl Completions {
    pub(crate) fn run(self, mut command: Command) -> anyhow::Result<ExitCode> {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "geosip", &mut script);
        io::stdout().write_all(&script)?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Man {
    pub(crate) fn run(self, command: Command) -> anyhow::Result<ExitCode> {
        let mut command = command.disable_help_subcommand(true);
        command.build();
        let write = |command: &Command| {
            let (name, text) = page(command)?;
            std::fs::write(self.folder.join(name), text)
        };
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| write(&command))
            .and_then(|()| command.get_subcommands().try_for_each(write))
            .with_context(|| format!("cannot write to {}", self.folder.display()))?;
        Ok(ExitCode::SUCCESS)
    }
}

/// A page and its file name. Each paragraph after the help becomes a section, with its lines kept.
fn page(command: &Command) -> io::Result<(String, Vec<u8>)> {
    let man = clap_mangen::Man::new(command.clone().after_help(None));
    let man = man.source(concat!("geosip ", env!("CARGO_PKG_VERSION")));
    let mut text = Vec::new();
    man.render(&mut text)?;
    let extra = command.get_after_help().map(ToString::to_string);
    for paragraph in extra.unwrap_or_default().split_terminator("\n\n") {
        let (heading, lines) = paragraph.split_once(":\n").unwrap_or(("Notes", paragraph));
        writeln!(text, ".SH \"{}\"\n.nf", heading.to_uppercase())?;
        for line in lines.lines() {
            let line = line.strip_prefix("  ").unwrap_or(line).replace('\\', "\\e");
            writeln!(
                text,
                "\\&{}",
                line.replace('-', "\\-").replace('\'', "\\(aq")
            )?;
        }
        writeln!(text, ".fi")?;
    }
    Ok((man.get_filename(), text))
}
