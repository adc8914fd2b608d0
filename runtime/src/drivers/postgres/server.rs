//! PostgreSQL URLs, and connecting to what they name.

use hashlink::LruCache;
use precast_common::Dialect;
use tokio_postgres::config::Host;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Link, Pooled, Prepared, tls, with_causes};
use crate::drivers::{Connection, Connector, PREPARED_STATEMENTS, bad_url, unescaped};
use crate::{BoxFuture, Error, ErrorKind, Result};

pub(crate) struct Server {
    config: tokio_postgres::Config,
    tls: MakeRustlsConnect,
}

impl Server {
    pub fn parse(url: &str) -> Result<Self> {
        // tokio-postgres knows neither `sslrootcert` nor the modes that verify.
        let host_start = url.find('@').unwrap_or(0);
        let (address, options) = url[host_start..]
            .split_once('?')
            .map_or((url, ""), |(host, options)| (&url[..host_start + host.len()], options));
        let (mut kept, mut verify, mut roots) = (Vec::new(), false, None);
        for option in options.split('&').filter(|option| !option.is_empty()) {
            match option.split_once('=') {
                Some(("sslmode", "verify-ca" | "verify-full")) => {
                    verify = true;
                    kept.push("sslmode=require");
                }
                Some(("sslrootcert", path)) => roots = Some(unescaped(path)?),
                _ => kept.push(option),
            }
        }
        let config: tokio_postgres::Config =
            format!("{address}?{}", kept.join("&")).parse().map_err(|error| bad_url(with_causes(&error)))?;
        if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
            return Err(bad_url("it names no host: `postgres://USER:PASSWORD@HOST:PORT/DATABASE`"));
        }
        // Such a host is the tail of a password, which an error must not show.
        if config.get_hosts().iter().any(|host| matches!(host, Host::Tcp(name) if name.contains('@'))) {
            return Err(bad_url("write an `@` in the password as `%40`"));
        }
        Ok(Self { config, tls: MakeRustlsConnect::new(tls::config(verify || roots.is_some(), roots.as_deref())?) })
    }
}

impl Connector for Server {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn place(&self) -> String {
        let name = |host: &Host| match host {
            Host::Tcp(name) => name.clone(),
            #[cfg(unix)]
            Host::Unix(path) => path.display().to_string(),
        };
        let hosts =
            self.config.get_hosts().iter().map(name).chain(self.config.get_hostaddrs().iter().map(ToString::to_string));
        let ports: Vec<_> = self.config.get_ports().iter().map(u16::to_string).collect();
        format!(
            "{}:{}",
            hosts.collect::<Vec<_>>().join(","),
            if ports.is_empty() { "5432".into() } else { ports.join(",") }
        )
    }

    fn options(&self) -> &str {
        self.config.get_options().unwrap_or("")
    }

    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>>> {
        Box::pin(async {
            let (client, connection) = self.config.connect(self.tls.clone()).await.map_err(|error| {
                Error::new(
                    ErrorKind::Connect,
                    format!("cannot connect to PostgreSQL at {}: {}", self.place(), with_causes(&error)),
                )
            })?;
            let (link, prepared) = (Link::new(connection), Prepared(LruCache::new(PREPARED_STATEMENTS)));
            Ok(Box::new(Pooled { client, link, tls: self.tls.clone(), prepared }) as Box<dyn Connection>)
        })
    }
}
