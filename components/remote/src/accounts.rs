//! The account file: who may provide models, and who may use which.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use component_api::{Error, nearest, read_table};
use serde::{Deserialize, Serialize};

use crate::{Token, hex, is_name, random_hex};

const FORMAT: i64 = 1;

/// One user or provider.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Account {
    /// A token has 256 random bits, so a fast hash with no salt is enough.
    token_sha256: String,
    /// Whether it may offer models on a hub.
    #[serde(default)]
    pub provides: bool,
    /// The models that it may use: `ACCOUNT/MODEL` or `ACCOUNT/*` on a hub, `MODEL` on a server, or `*`.
    #[serde(default)]
    pub uses: Vec<String>,
}

/// The contents of an account file.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Accounts {
    format: i64,
    #[serde(default)]
    account: BTreeMap<String, Account>,
}

pub(crate) fn digest(token: &[u8]) -> String {
    hex(ring::digest::digest(&ring::digest::SHA256, token).as_ref())
}

impl Account {
    /// Anybody, on a loopback server that has no account file.
    pub(crate) fn unlimited() -> Self {
        Self { provides: true, uses: vec!["*".to_owned()], ..Self::default() }
    }

    pub(crate) fn may_use(&self, model: &str) -> bool {
        self.uses
            .iter()
            .any(|right| right.strip_suffix('*').map_or(right == model, |all| model.starts_with(all)))
    }

    /// Makes a new token, in place of any other. Only its hash is kept.
    pub fn renew_token(&mut self) -> Token {
        let token = format!("drv_{}", random_hex::<32>());
        self.token_sha256 = digest(token.as_bytes());
        Token(token)
    }

    /// Adds a right.
    ///
    /// # Errors
    /// If it has none of the forms of [`Account::uses`].
    pub fn grant(&mut self, right: &str) -> Result<(), Error> {
        check_right(right)?;
        if !self.uses.iter().any(|held| held == right) {
            self.uses.push(right.to_owned());
        }
        Ok(())
    }

    /// Takes a right away.
    ///
    /// # Errors
    /// If the account does not have it, or would keep it through a wider one.
    pub fn revoke(&mut self, right: &str) -> Result<(), Error> {
        let (had, before) = (self.uses.join(", "), self.uses.len());
        self.uses.retain(|held| held != right);
        if self.may_use(right) {
            return Err(format!("a wider right covers `{right}`; revoke that one too, of: {had}").into());
        }
        if self.uses.len() == before {
            return Err(
                format!("the account has no right `{right}`; `driver hub accounts` lists them").into()
            );
        }
        Ok(())
    }
}

fn check_right(right: &str) -> Result<(), String> {
    let (owner, model) = right.split_once('/').map_or((None, right), |(owner, model)| (Some(owner), model));
    if owner.is_none_or(is_name) && (model == "*" || is_name(model)) {
        return Ok(());
    }
    Err(format!("`{right}` is no right; give ACCOUNT/MODEL, ACCOUNT/*, MODEL or *"))
}

fn check_name(name: &str) -> Result<(), String> {
    let wrong = || format!("`{name}` cannot name an account; use up to 64 letters, digits, `-` and `_`");
    is_name(name).then_some(()).ok_or_else(wrong)
}

impl Accounts {
    fn parse(text: &str) -> Result<Self, String> {
        let table: toml::Table = text.parse().map_err(|cause: toml::de::Error| {
            let line =
                component_api::text::line_at(text.as_bytes(), cause.span().map_or(0, |span| span.start));
            format!("in line {line}, {}", cause.message())
        })?;
        if table.get("format").and_then(toml::Value::as_integer) != Some(FORMAT) {
            return Err(format!("it does not have `format = {FORMAT}`, the only one that this driver knows"));
        }
        let accounts: Self = read_table(table).map_err(|fault| format!("at {}: {fault}", fault.key()))?;
        for (name, account) in &accounts.account {
            check_name(name)?;
            account.uses.iter().try_for_each(|right| check_right(right))?;
        }
        Ok(accounts)
    }

    /// Reads a file.
    ///
    /// # Errors
    /// If it is missing or wrong.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = component_api::text::read(path);
        let accounts = text.and_then(|text| {
            Self::parse(&text).map_err(|cause| format!("{} is no account file: {cause}", path.display()))
        });
        Ok(accounts.map_err(|cause| match path.exists() {
            true => cause,
            false => format!("there is no {}; `driver hub add` makes it", path.display()),
        })?)
    }

    /// Changes a file, or makes it, as one step. Only its owner can read a new one.
    ///
    /// # Errors
    /// If it cannot be read or written, or `change` fails. It is then as it was.
    pub fn edit<T>(path: &Path, change: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let path = &path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let cannot = |cause: std::io::Error| Error::new(format!("cannot write {}: {cause}", path.display()));
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // The file itself is replaced, so its folder is what two administrators can both lock.
        let guard = File::open(folder).map_err(cannot)?;
        guard.lock().map_err(cannot)?;
        let mut accounts =
            if path.exists() { Self::read(path)? } else { Self { format: FORMAT, account: BTreeMap::new() } };
        let result = change(&mut accounts)?;
        let mut file = tempfile::NamedTempFile::new_in(folder).map_err(cannot)?;
        // An administrator who edits it as root must not lock the hub's own user out.
        if let Ok(old) = path.metadata() {
            fchown(file.as_file(), Some(old.uid()), Some(old.gid())).map_err(|cause| {
                format!("cannot keep the owner of {}: {cause}; run this as that user", path.display())
            })?;
            file.as_file().set_permissions(old.permissions()).map_err(cannot)?;
        }
        file.write_all(toml::to_string(&accounts).expect("plain data").as_bytes()).map_err(cannot)?;
        file.as_file().sync_all().map_err(cannot)?;
        file.persist(path).map_err(|failure| cannot(failure.error))?;
        Ok(result)
    }

    /// All accounts, by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Account)> {
        self.account.iter().map(|(name, account)| (name.as_str(), account))
    }

    /// Adds an account with no token and no rights.
    ///
    /// # Errors
    /// If the name is taken or wrong.
    pub fn add(&mut self, name: &str) -> Result<&mut Account, Error> {
        check_name(name)?;
        if self.account.contains_key(name) {
            return Err(
                format!("the account `{name}` exists; `driver hub token` gives it a new token").into()
            );
        }
        Ok(self.account.entry(name.to_owned()).or_default())
    }

    /// The account of that name.
    ///
    /// # Errors
    /// If there is none.
    pub fn get_mut(&mut self, name: &str) -> Result<&mut Account, Error> {
        let remedy = match nearest(name, self.account.keys().map(String::as_str)) {
            Some(known) => format!("did you mean `{known}`?"),
            None => "`driver hub accounts` lists them".to_owned(),
        };
        self.account.get_mut(name).ok_or_else(|| format!("there is no account `{name}`; {remedy}").into())
    }

    /// Removes an account, and others' rights to its models, which a later account of that name would inherit.
    ///
    /// # Errors
    /// If there is none.
    pub fn remove(&mut self, name: &str) -> Result<(), Error> {
        self.get_mut(name)?;
        self.account.remove(name);
        let own = format!("{name}/");
        self.account.values_mut().for_each(|other| other.uses.retain(|right| !right.starts_with(&own)));
        Ok(())
    }

    /// The owner of a token, by its [`digest`]. How long digests take to compare tells nothing about a token.
    pub(crate) fn owner(&self, digest: &str) -> Option<(&str, &Account)> {
        self.iter().find(|(_, account)| account.token_sha256 == digest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "format = 1\n[account.ann]\nuses = ['bob/*', 'cy/soil']\n\
        token_sha256 = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad'\n";

    #[test]
    fn a_right_covers_one_model_or_one_provider() {
        let accounts = Accounts::parse(FILE).unwrap();
        // The hash is FIPS 180's example.
        let (name, ann) = accounts.owner(&digest(b"abc")).unwrap();
        assert!(name == "ann" && accounts.owner(&digest(b"abd")).is_none());
        assert!(ann.may_use("bob/sea") && ann.may_use("cy/soil"));
        assert!(!ann.may_use("bobby/sea") && !ann.may_use("cy/soil2") && !ann.may_use("soil"));
        assert!(ann.clone().revoke("bob/sea").unwrap_err().to_string().contains("a wider right"));
        assert!(ann.clone().grant("b*").is_err());
    }

    #[test]
    fn a_damaged_file_never_panics_and_a_later_format_is_refused() {
        assert!(
            Accounts::parse(&FILE.replace("= 1", "= 2")).is_err_and(|fault| fault.contains("format = 1"))
        );
        assert!(
            Accounts::parse(&FILE.replace("uses =", "uses")).is_err_and(|fault| fault.contains("line 3"))
        );
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let mut bytes = FILE.as_bytes().to_vec();
            bytes[random.usize(..FILE.len())] = random.u8(..);
            if let Ok(accounts) = Accounts::parse(&String::from_utf8_lossy(&bytes)) {
                assert!(accounts.iter().all(|(name, _)| is_name(name)));
            }
        }
    }
}
