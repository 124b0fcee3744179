//! Where a server is, and what a client needs to get in.

use std::net::IpAddr;
use std::path::PathBuf;
use std::{env, fmt};

use component_api::Error;
use hyper::Uri;

use crate::is_name;

/// Holds the token where no file is named.
const VARIABLE: &str = "DRIVER_TOKEN";

/// An account's secret. It has no `Display` or `Debug`, so that it cannot slip into a message.
#[derive(Clone)]
pub struct Token(pub(crate) String);

impl Token {
    /// The secret itself, for its owner.
    pub fn reveal(&self) -> &str {
        &self.0
    }

    /// A token is ASCII, so this is right for a byte-order mark, UTF-16 and any line end.
    fn read(bytes: &[u8]) -> Option<Self> {
        let text: String =
            bytes.iter().filter(|byte| (1..128).contains(*byte)).map(|&b| char::from(b)).collect();
        let text = text.trim();
        let is_sound = (1..=256).contains(&text.len()) && text.chars().all(|c| c.is_ascii_graphic());
        is_sound.then(|| Self(text.to_owned()))
    }
}

/// A server or a hub, and perhaps one of its models.
#[derive(Clone)]
pub struct Endpoint {
    pub(crate) is_secure: bool,
    /// Without brackets.
    pub(crate) host: String,
    pub(crate) port: u16,
    model: String,
    /// The file that holds the token. Without one, `DRIVER_TOKEN` does.
    pub token_file: Option<PathBuf>,
    /// The certificates to trust, in place of the system's.
    pub ca: Option<PathBuf>,
}

impl Endpoint {
    /// Reads `https://HOST[:PORT][/MODEL]`, or the same with `http` for this machine.
    ///
    /// # Errors
    /// If it is no such URL. The message does not repeat it, as it may hold a secret.
    pub fn parse(url: &str) -> Result<Self, String> {
        let usage = |fault: &str| format!("the URL {fault}; write it as \"https://host:port/model\"");
        if url.contains(['@', '?', '#']) {
            return Err(usage("takes no user, token or query"));
        }
        let uri: Uri = url.trim().parse().map_err(|_| usage("cannot be read"))?;
        let is_secure = match uri.scheme_str().map(str::to_lowercase).as_deref() {
            Some("https") => true,
            Some("http") => false,
            _ => return Err(usage("starts with neither https:// nor http://")),
        };
        let written = uri.host().filter(|host| !host.is_empty()).ok_or_else(|| usage("has no host"))?;
        let port = match uri.port_u16() {
            None if uri.authority().is_some_and(|whole| whole != written) => Err(usage("has a wrong port")),
            port => Ok(port.unwrap_or(if is_secure { 443 } else { 80 })),
        }?;
        let host = written.trim_matches(['[', ']']).to_lowercase();
        if !is_secure && host != "localhost" && !host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()) {
            let remedy = "use https://, or reach the server through an SSH tunnel";
            return Err(format!(
                "http:// has no encryption, so it is for loopback alone, not {host}; {remedy}"
            ));
        }
        let model = uri.path().trim_matches('/').to_owned();
        if !model.is_empty() && !model.splitn(2, '/').all(is_name) {
            return Err(usage("ends in neither MODEL nor ACCOUNT/MODEL"));
        }
        Ok(Self { is_secure, host, port, model, token_file: None, ca: None })
    }

    /// The model that the URL names; empty if there is none.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// The URL without its model.
    pub fn origin(&self) -> String {
        let Self { host, port, .. } = self;
        let scheme = if self.is_secure { "https" } else { "http" };
        if host.contains(':') {
            format!("{scheme}://[{host}]:{port}")
        } else {
            format!("{scheme}://{host}:{port}")
        }
    }

    pub(crate) fn token(&self) -> Result<Option<Token>, Error> {
        let (bytes, place) = match (&self.token_file, env::var_os(VARIABLE).filter(|text| !text.is_empty())) {
            // The name is left out, as it may be the token itself, given by mistake.
            (Some(path), _) => match std::fs::read(path) {
                Ok(bytes) => (bytes, path.display().to_string()),
                Err(cause) => {
                    let remedy = "give the path of a file that holds the token";
                    return Err(Error::at(
                        "token_file",
                        format!("cannot read the token's file: {cause}; {remedy}"),
                    ));
                }
            },
            (None, Some(text)) => (text.into_encoded_bytes(), VARIABLE.to_owned()),
            (None, None) => return Ok(None),
        };
        let wrong = || Error::at("token_file", format!("{place} must hold a token and nothing else"));
        Token::read(&bytes).map(Some).ok_or_else(wrong)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.origin(), if self.model.is_empty() { "" } else { "/" }, self.model)
    }
}

#[cfg(test)]
mod tests {
    use super::{Endpoint, Token};

    fn read(url: &str) -> String {
        Endpoint::parse(url).map_or_else(|fault| fault, |endpoint| endpoint.to_string())
    }

    #[test]
    fn plain_http_is_for_loopback_alone() {
        assert_eq!(read("HTTP://LocalHost:7/soil/"), "http://localhost:7/soil");
        assert_eq!(read("http://[::1]:7"), "http://[::1]:7");
        assert_eq!(read("https://hub.example/ann/soil"), "https://hub.example:443/ann/soil");
        for host in ["192.0.2.1", "0.0.0.0", "[::]", "localhost.example", "127.0.0.1.example"] {
            assert!(read(&format!("http://{host}:7")).contains("for loopback alone"), "{host}");
        }
    }

    #[test]
    fn a_wrong_url_is_refused_without_being_repeated() {
        for url in [
            "https://ann:secret@h",
            "https://h/?secret",
            "secret:7",
            "https://h:99999",
            "https://h/../secret",
        ] {
            assert!(read(url).starts_with("the URL") && !read(url).contains("secret"), "{url}");
        }
    }

    #[test]
    fn no_url_panics() {
        let (mut random, parts) = (
            fastrand::Rng::with_seed(1),
            ["http", "s", "://", ":", "/", "[", "]", "::1", "7", "é", " ", "%", "a"],
        );
        for _ in 0..20_000 {
            let url: String = (0..random.usize(..9)).map(|_| parts[random.usize(..parts.len())]).collect();
            if let Ok(endpoint) = Endpoint::parse(&format!("https://{url}")).or(Endpoint::parse(&url)) {
                assert!(!endpoint.model().contains('.'));
            }
        }
    }

    #[test]
    fn a_token_is_read_as_any_editor_saves_it() {
        for bytes in [&b"ab\n"[..], b"\xEF\xBB\xBFab\r\n", b"\xFF\xFEa\0b\0\r\0\n\0"] {
            assert_eq!(Token::read(bytes).unwrap().reveal(), "ab");
        }
        assert!(Token::read(b"a b").is_none() && Token::read(b"\n").is_none());
    }
}
