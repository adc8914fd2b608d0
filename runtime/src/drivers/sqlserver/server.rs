//! SQL Server URLs and connection strings, and connecting to what they name.

use precast_common::Dialect;
use tiberius::{AuthMethod, Client, Config, EncryptionLevel, SqlBrowser};
use tokio::net::TcpStream;
use tokio_util::compat::TokioAsyncWriteCompatExt;

use super::{Pooled, guarded};
use crate::drivers::{Connection, Connector, Session, bad_url, unescaped};
use crate::{BoxFuture, Error, ErrorKind, Result};

const URL_FORM: &str =
    "write `sqlserver://USER:PASSWORD@HOST:PORT/DATABASE`, with `@`, `/` and `?` in the password escaped";
const OPTIONS: &str =
    "`instance`, `encrypt`, `trust_server_certificate`, `ca`, `host_name_in_certificate` and `application_name`";

pub(crate) struct Server {
    config: Config,
    /// Two named instances share an address, so what tells them apart is kept too.
    instance: String,
}

impl Server {
    pub fn parse(text: &str) -> Result<Self> {
        // tiberius's messages can quote a part of the string, and so of a password.
        let malformed = |kind: &'static str| move |_| bad_url(format!("it is no valid {kind} connection string"));
        let lower = text.to_ascii_lowercase();
        let (mut config, instance) = match lower.split_once("://") {
            Some(("jdbc:sqlserver", _)) => {
                (Config::from_jdbc_string(text).map_err(malformed("JDBC"))?, instance_in(&lower))
            }
            Some((scheme @ ("sqlserver" | "mssql"), _)) => from_url(&text[scheme.len() + 3..])?,
            _ if lower.starts_with("jdbc:") => return Err(bad_url("a JDBC string starts with `jdbc:sqlserver://`")),
            _ if server_setting(&lower).is_none() => {
                return Err(bad_url(format!("an ADO.NET string needs `Server=`; or {URL_FORM}")));
            }
            _ => (Config::from_ado_string(text).map_err(malformed("ADO.NET"))?, instance_in(&lower)),
        };
        // tiberius's own limit of 30 seconds leaves the connection out of step. The pool has timeouts of its own.
        config.command_timeout(None);
        config.handshake_timeout(None);
        Ok(Self { config, instance })
    }

    async fn open(config: Config) -> tiberius::Result<Pooled> {
        let socket = TcpStream::connect_named(&config).await?;
        socket.set_nodelay(true)?;
        Ok(Pooled {
            client: Client::connect(config, socket.compat_write()).await?,
            is_broken: false,
            last_used: std::time::Instant::now(),
        })
    }
}

/// The part of a connection string that names the server.
fn server_setting(lower: &str) -> Option<&str> {
    let named = |setting: &'_ str| {
        setting.split_once('=').is_some_and(|(name, _)| ["server", "data source"].contains(&name.trim()))
    };
    lower.split(';').find(|setting| setting.starts_with("jdbc:") || named(setting))
}

fn instance_in(lower: &str) -> String {
    server_setting(lower)
        .and_then(|server| server.split_once('\\'))
        .map(|(_, instance)| format!("\\{}", instance.trim()))
        .unwrap_or_default()
}

fn from_url(rest: &str) -> Result<(Config, String)> {
    let (mut config, mut instance) = (Config::new(), String::new());
    let (address, options) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = address.split_once('/').unwrap_or((address, ""));
    let (login, host) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    config.authentication(AuthMethod::sql_server(unescaped(user)?, unescaped(password)?));
    let host = match host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')) {
        Some((host, port)) => {
            config.port(port.parse().map_err(|_| bad_url(format!("its port is no number; {URL_FORM}")))?);
            unescaped(host)?
        }
        None => unescaped(host)?,
    };
    if host.is_empty() || database.contains('@') {
        return Err(bad_url(URL_FORM));
    }
    let (host, name) = host.split_once('\\').unwrap_or((&host, ""));
    config.host(host);
    instance.push_str(name);
    if !database.is_empty() {
        config.database(unescaped(database)?);
    }
    let (mut trust_any, mut authority_file) = (false, None);
    for option in options.split('&').filter(|option| !option.is_empty()) {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        match (name.to_ascii_lowercase().replace('_', "").as_str(), value.to_ascii_lowercase().as_str()) {
            ("instance", _) => instance = unescaped(value)?,
            ("encrypt", "true") => config.encryption(EncryptionLevel::Required),
            ("encrypt", "strict") => config.encryption(EncryptionLevel::Strict),
            ("encrypt", "false") => config.encryption(EncryptionLevel::Off),
            ("encrypt", "danger_plaintext") => config.encryption(EncryptionLevel::NotSupported),
            ("encrypt", _) => return Err(bad_url("`encrypt` is `true`, `strict`, `false` or `danger_plaintext`")),
            ("trustservercertificate", flag @ ("true" | "false")) => trust_any = flag == "true",
            ("ca", _) => authority_file = Some(unescaped(value)?),
            ("hostnameincertificate", _) => config.hostname_in_certificate(unescaped(value)?),
            ("applicationname", _) => config.application_name(unescaped(value)?),
            _ => return Err(bad_url(format!("SQL Server's options are {OPTIONS}"))),
        }
    }
    match (trust_any, authority_file) {
        (true, Some(_)) => return Err(bad_url("give `ca` or `trust_server_certificate`, not both")),
        (true, None) => config.trust_cert(),
        (false, Some(path)) => config.trust_cert_ca(path),
        (false, None) => {}
    }
    if !instance.is_empty() {
        config.instance_name(&instance);
        instance = format!("\\{}", instance.to_ascii_lowercase());
    }
    Ok((config, instance))
}

impl Connector for Server {
    fn dialect(&self) -> Dialect {
        Dialect::SqlServer
    }

    fn place(&self) -> String {
        self.config.get_addr() + &self.instance
    }

    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>>> {
        Box::pin(guarded(async {
            let opened = match Self::open(self.config.clone()).await {
                // Azure SQL answers the login with the address of the database's own node.
                Err(tiberius::error::Error::Routing { host, port }) => {
                    let mut config = self.config.clone();
                    config.host(host);
                    config.port(port);
                    Self::open(config).await
                }
                opened => opened,
            };
            let mut connection = opened.map_err(|error| {
                let hint = if error.to_string().contains("certificate") {
                    "; name its authority with `ca=FILE`, or set `TrustServerCertificate=true`"
                } else {
                    ""
                };
                Error::new(
                    ErrorKind::Connect,
                    format!("cannot connect to SQL Server at {}: {error}{hint}", self.place()),
                )
            })?;
            // Indexed views, filtered indexes and XML methods need it, and old databases have it off.
            connection.batch("SET ARITHABORT ON").await?;
            Ok(Box::new(connection) as Box<dyn Connection>)
        }))
    }
}
