//! Certificates and keys, from PEM files.

use std::path::Path;
use std::sync::Arc;

use component_api::{Error, text};
use tokio_rustls::rustls::crypto::CryptoProvider;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{
    ClientConfig, ConfigBuilder, ConfigSide, RootCertStore, ServerConfig, WantsVerifier, WantsVersions,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

/// TLS 1.2 and 1.3, with ring's cryptography whatever else the program links.
fn usual<Side: ConfigSide>(
    begin: fn(Arc<CryptoProvider>) -> ConfigBuilder<Side, WantsVersions>,
) -> ConfigBuilder<Side, WantsVerifier> {
    #[allow(
        deprecated,
        reason = "it lacks post-quantum key exchange, but the other provider takes minutes to build"
    )]
    let provider = tokio_rustls::rustls::crypto::ring::default_provider();
    begin(Arc::new(provider)).with_safe_default_protocol_versions().expect("ring has both versions")
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let wrong = |cause: &dyn std::fmt::Display| {
        format!("cannot read certificates from {}: {cause}; give a PEM file", path.display())
    };
    match CertificateDer::pem_slice_iter(text::read(path)?.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(all) if all.is_empty() => Err(wrong(&"it has none")),
        read => read.map_err(|cause| wrong(&cause)),
    }
}

pub fn acceptor(chain: &Path, key: &Path) -> Result<TlsAcceptor, String> {
    let chain = certificates(chain)?;
    // The parser's own message may quote the file.
    let secret = PrivateKeyDer::from_pem_slice(text::read(key)?.as_bytes())
        .map_err(|_| format!("cannot read a private key from {}; give a PEM file", key.display()))?;
    let mut config = (usual(ServerConfig::builder_with_provider)
        .with_no_client_auth()
        .with_single_cert(chain, secret))
    .map_err(|cause| format!("cannot use {}: {cause}; give the certificate's own key", key.display()))?;
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(Arc::new(config).into())
}

pub fn connector(ca: Option<&Path>) -> Result<TlsConnector, Error> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match ca {
        Some(path) => certificates(path).map_err(|fault| Error::at("ca", fault))?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    let mut config =
        usual(ClientConfig::builder_with_provider).with_root_certificates(roots).with_no_client_auth();
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(Arc::new(config).into())
}
