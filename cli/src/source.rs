//! From whatever SOURCE is to a catalog.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use precast::__private::catalog::{self, Catalog};
use precast_common::Dialect;

use crate::{Warnings, script};

const SQLITE_HEADER: &[u8] = b"SQLite format 3\0";

pub async fn read(
    source: &str,
    dialect: Option<Dialect>,
    encoding: Option<&str>,
    warnings: &mut Warnings,
) -> Result<Catalog, String> {
    let is_address = source.contains("://") || source.contains('=') || source.starts_with("sqlite:");
    if is_address && !Path::new(source).is_file() {
        return database(source).await;
    }
    let unreadable = |error| format!("cannot read {source:?}: {error}");
    let mut file: Box<dyn Read> = match source {
        "-" => Box::new(std::io::stdin()),
        path => Box::new(std::fs::File::open(path).map_err(unreadable)?),
    };
    let mut bytes = Vec::new();
    file.by_ref().take(SQLITE_HEADER.len() as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes == SQLITE_HEADER {
        return database(&format!("sqlite://{}?mode=ro", source.replace('%', "%25").replace('?', "%3F"))).await;
    }
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(script::read(&decode(&bytes, encoding, warnings)?, dialect, warnings))
}

async fn database(url: &str) -> Result<Catalog, String> {
    let db = precast::Database::connect(url).await.map_err(|error| error.to_string())?;
    let mut catalog = catalog::read(&db).await.map_err(|error| error.to_string())?;
    if catalog.dialect == Dialect::Sqlite {
        catalog.tables.iter_mut().for_each(script::complete_sqlite_table);
    }
    Ok(catalog)
}

/// A stray byte in some data should not change how the names are read. Other encodings seldom make valid UTF-8.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let letters: usize = bytes.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
    letters >= 2 * bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count()
}

fn decode(bytes: &[u8], label: Option<&str>, warnings: &mut Warnings) -> Result<String, String> {
    let named =
        label.map(|label| Encoding::for_label(label.as_bytes()).ok_or(format!("{label:?} is no known encoding")));
    // SQL is mostly ASCII, so UTF-16 shows by its zeros even with no byte-order mark.
    let zeros_at = |parity| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len() / 4;
    let encoding = match (Encoding::for_bom(bytes), named.transpose()?) {
        (Some((encoding, _)), _) | (None, Some(encoding)) => encoding,
        _ if zeros_at(1) => UTF_16LE,
        _ if zeros_at(0) => UTF_16BE,
        _ if is_mostly_utf8(bytes) => UTF_8,
        _ => {
            warnings.push("the script is not Unicode, and was read as windows-1252; `--encoding` names another".into());
            WINDOWS_1252
        }
    };
    let (text, _, is_damaged) = encoding.decode(bytes);
    if is_damaged {
        let line = text.lines().position(|line| line.contains('\u{fffd}')).unwrap_or(0) + 1;
        warnings.push(format!("line {line}: this is not valid {}", encoding.name()));
    }
    if text.matches('\0').count() > text.len() / 20 {
        return Err("the source is neither a script in a known encoding nor a SQLite file".into());
    }
    // Scripts that were joined end to end have byte-order marks inside.
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', ""))
}
