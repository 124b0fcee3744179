//! `driver hub`: running one, its accounts, and its catalogue.

use std::path::PathBuf;
use std::time::Duration;

use component_api::Error;
use remote_models::{Account, Accounts, Hub};

use super::{Guard, Pass, catalogue, count, duration, stop_flag};
use crate::failure::Failure;
use crate::log::print;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run a hub
    Run {
        /// The port; it is on loopback unless an IP address comes first, as in 0.0.0.0:50050
        #[arg(long, value_name = "ADDR", default_value = "50050")]
        listen: String,
        #[command(flatten)]
        guard: Guard,
        /// The most instances that one account may use at once
        #[arg(long, value_name = "N", default_value_t = 32, value_parser = count)]
        max_instances: usize,
        /// The time between a provider's heartbeats; one that misses three is dropped
        #[arg(long, value_name = "TIME", default_value = "5 s", value_parser = duration)]
        heartbeat: Duration,
    },
    /// Add an account, and print its token
    Add(Rights),
    /// Print a new token for an account; the old one stops working
    Token(Who),
    /// Remove an account
    Remove(Who),
    /// Let an account use models, or provide them
    Grant(Rights),
    /// Take rights away
    Revoke(Rights),
    /// Show the accounts and their rights
    Accounts(File),
    /// Show the models that a hub or a server offers to your token
    List {
        url: String,
        #[command(flatten)]
        pass: Pass,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print the entry for a model, to put in a case
    Entry {
        /// The model's URL, as `driver hub list` shows it
        url: String,
        #[command(flatten)]
        pass: Pass,
    },
}

#[derive(clap::Args)]
struct File {
    /// The account file
    #[arg(long, value_name = "FILE")]
    accounts: PathBuf,
}

#[derive(clap::Args)]
struct Who {
    #[command(flatten)]
    file: File,
    /// The account's name
    name: String,
}

#[derive(clap::Args)]
struct Rights {
    #[command(flatten)]
    who: Who,
    /// Models to use: ACCOUNT/MODEL or 'ACCOUNT/*' on a hub, MODEL on a server, or '*'
    models: Vec<String>,
    /// The right to offer models on a hub
    #[arg(long)]
    provide: bool,
}

impl Who {
    fn edit<T>(&self, change: impl FnOnce(&mut Accounts, &str) -> Result<T, Error>) -> Result<T, Failure> {
        Accounts::edit(&self.file.accounts, |accounts| change(accounts, &self.name)).map_err(Failure::input)
    }
}

impl Rights {
    fn grant(&self, account: &mut Account) -> Result<(), Error> {
        account.provides |= self.provide;
        self.models.iter().try_for_each(|right| account.grant(right))
    }

    /// Only a warning, as rights may come before the account that they name.
    fn warn_of_strangers(&self) {
        let Ok(accounts) = Accounts::read(&self.who.file.accounts) else { return };
        for (owner, _) in self.models.iter().filter_map(|right| right.split_once('/')) {
            if accounts.iter().all(|(name, _)| name != owner) {
                tracing::warn!("there is no account `{owner}` yet, so a right to its models covers nothing");
            }
        }
    }

    fn revoke(&self, account: &mut Account) -> Result<(), Error> {
        account.provides &= !self.provide;
        // The widest first, as it would go on covering the others.
        let mut rights: Vec<&String> = self.models.iter().collect();
        rights.sort_by_key(|right| (!right.ends_with('*'), right.len()));
        rights.into_iter().try_for_each(|right| account.revoke(right))
    }

    fn change(&self, change: fn(&Self, &mut Account) -> Result<(), Error>) -> Result<(), Failure> {
        if self.models.is_empty() && !self.provide {
            return Err(Failure::input("no right is named; give models, or --provide"));
        }
        self.who.edit(|accounts, name| change(self, accounts.get_mut(name)?))
    }
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    match &args.command {
        Command::Run { listen, guard, max_instances, heartbeat } => {
            let (hub, stop) = (Hub::new(guard.limits(*max_instances), *heartbeat), stop_flag()?);
            hub.listen(guard.bind(listen)?, guard.accounts.as_deref(), &stop).map_err(Failure::input)
        }
        Command::Add(rights) => {
            let token = rights.who.edit(|accounts, name| {
                let account = accounts.add(name)?;
                rights.grant(account).map(|()| account.renew_token())
            })?;
            rights.warn_of_strangers();
            print(format!("{}\n", token.reveal()))
        }
        Command::Token(who) => {
            let token = who.edit(|accounts, name| Ok(accounts.get_mut(name)?.renew_token()))?;
            print(format!("{}\n", token.reveal()))
        }
        Command::Remove(who) => who.edit(Accounts::remove),
        Command::Grant(rights) => rights.change(Rights::grant).map(|()| rights.warn_of_strangers()),
        Command::Revoke(rights) => rights.change(Rights::revoke),
        Command::Accounts(file) => {
            let accounts = Accounts::read(&file.accounts).map_err(Failure::input)?;
            let row = |(name, account): (&str, &Account)| {
                [
                    name.to_owned(),
                    if account.provides { "yes" } else { "no" }.to_owned(),
                    account.uses.join(" "),
                ]
            };
            print(catalogue::table(["Account", "Provides", "Uses"], accounts.iter().map(row)))
        }
        Command::List { url, pass, json } => catalogue::list(&pass.endpoint(url)?, *json),
        Command::Entry { url, pass } => catalogue::entry(&pass.endpoint(url)?),
    }
}
