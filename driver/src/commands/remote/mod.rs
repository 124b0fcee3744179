//! `driver serve` and `driver hub`, and the options that they share.

mod catalogue;
pub mod hub;
mod instance;
pub mod serve;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use remote_models::{Endpoint, Limits, Listener};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use timemgr::Span;

use crate::failure::Failure;

/// How a port is guarded.
#[derive(clap::Args)]
struct Guard {
    /// The certificate chain that the port shows, in PEM
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// The account file that `driver hub add` makes; changes to it take effect at once
    #[arg(long, value_name = "FILE")]
    accounts: Option<PathBuf>,
    /// Use no TLS, and no tokens unless --accounts is given; only on loopback
    #[arg(long, conflicts_with = "cert")]
    insecure: bool,
    /// The largest request, as in "64 MiB"
    #[arg(long, value_name = "SIZE", default_value = "256 MiB", value_parser = size)]
    max_message: usize,
    /// The most connections at once
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = count)]
    max_connections: usize,
}

/// How a client gets in.
#[derive(clap::Args)]
struct Pass {
    /// The file that holds the token; without it, DRIVER_TOKEN does
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The certificates to trust, in PEM, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
}

impl Guard {
    fn bind(&self, address: &str) -> Result<Listener, Failure> {
        if !self.insecure && (self.cert.is_none() || self.accounts.is_none()) {
            return Err(Failure::input(
                "TLS and tokens are needed; give --cert, --key and --accounts or, on loopback, --insecure",
            ));
        }
        Listener::bind(address, self.cert.as_deref().zip(self.key.as_deref())).map_err(Failure::input)
    }

    fn limits(&self, instances: usize) -> Limits {
        Limits { message: self.max_message, connections: self.max_connections, instances }
    }
}

impl Pass {
    fn endpoint(&self, url: &str) -> Result<Endpoint, Failure> {
        let mut endpoint = Endpoint::parse(url).map_err(Failure::input)?;
        (endpoint.token_file, endpoint.ca) = (self.token_file.clone(), self.ca.clone());
        Ok(endpoint)
    }
}

/// A flag that is set when the program is asked to end.
fn stop_flag() -> Result<Arc<AtomicBool>, Failure> {
    let stop = Arc::default();
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // Catching it would undo `nohup`.
    let hangup = ignored.filter(|mask| mask >> (SIGHUP - 1) & 1 == 0).map(|_| SIGHUP);
    for signal in [SIGINT, SIGTERM].into_iter().chain(hangup) {
        signal_hook::flag::register(signal, Arc::clone(&stop))
            .map_err(|cause| Failure::run(format!("cannot catch signals: {cause}")))?;
    }
    Ok(stop)
}

fn count(text: &str) -> Result<usize, String> {
    text.parse()
        .ok()
        .filter(|count| (1..=1_000_000).contains(count))
        .ok_or("give a number from 1 to 1000000".into())
}

fn size(text: &str) -> Result<usize, String> {
    let text = text.trim().to_lowercase();
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let units = [("", 0), ("b", 0), ("kib", 10), ("mib", 20), ("gib", 30)];
    let shift = units.iter().find(|(name, _)| *name == unit.trim()).map(|(_, shift)| shift);
    let bytes = shift.and_then(|shift| number.parse::<usize>().ok()?.checked_mul(1 << shift));
    bytes
        .filter(|&bytes| bytes >= 1024)
        .ok_or("give a whole number of KiB, MiB or GiB, as in \"64 MiB\"".into())
}

fn duration(text: &str) -> Result<Duration, String> {
    match text.parse() {
        Ok(Span::Fixed(length)) if (0.01..1e9).contains(&length.seconds()) => {
            Ok(Duration::from_secs_f64(length.seconds()))
        }
        _ => Err("give a length of time, such as \"10 s\"".to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_are_read_in_any_case_and_never_overflow() {
        assert_eq!(["2048", "3 kib", "64MiB"].map(size), [Ok(2048), Ok(3072), Ok(67_108_864)]);
        for text in ["", "0", "MiB", "1.5 GiB", "-1", "é", "99999999999999999 GiB"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
