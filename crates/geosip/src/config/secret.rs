//! `server.secret_file`, and the admin listener's token.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use nix::unistd::{AccessFlags, access};
use subtle::ConstantTimeEq;

use super::Admin;

const MIN_LENGTH: usize = 16;

/// What signs Record-Route and keys the location server's URLs.
#[derive(Clone)]
pub(crate) struct Secret(pub(crate) Vec<u8>);

impl Secret {
    /// One that lasts as long as the process.
    pub(crate) fn random() -> anyhow::Result<Self> {
        let digits = random_bytes()?.map(|byte| format!("{byte:02x}"));
        Ok(Self(digits.concat().into_bytes()))
    }

    /// `None` if the file is missing, but could be made. White space at its ends does not count,
    /// so that a copy made with an editor is the same secret.
    pub(crate) fn read(path: &Path) -> anyhow::Result<Option<Self>> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let folder = path.parent().filter(|folder| *folder != Path::new(""));
                access(folder.unwrap_or(Path::new(".")), AccessFlags::W_OK)
                    .context("it is missing, and its folder cannot be written to")?;
                return Ok(None);
            }
            read => read?,
        };
        ensure!(
            bytes.trim_ascii().len() >= MIN_LENGTH,
            "it has fewer than {MIN_LENGTH} bytes; delete it to have one made"
        );
        Ok(Some(Self(bytes.trim_ascii().to_vec())))
    }

    /// Makes the file. If another node does so at the same moment, both get the same secret.
    pub(crate) fn create(path: &Path) -> anyhow::Result<Self> {
        let secret = Self::random()?;
        let draft = path.with_extension(format!("{:x}.new", fastrand::u64(..)));
        let mut options = OpenOptions::new();
        let mut file = options
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&draft)?;
        let linked = (file.write_all(&[&secret.0[..], b"\n"].concat()))
            .and_then(|()| file.sync_all())
            .and_then(|()| fs::hard_link(&draft, path))
            .or_else(|error| match error.kind() {
                io::ErrorKind::AlreadyExists => Ok(()),
                // Some file systems have no hard links.
                io::ErrorKind::PermissionDenied | io::ErrorKind::Unsupported => {
                    fs::rename(&draft, path)
                }
                _ => Err(error),
            });
        let _ = fs::remove_file(&draft);
        linked?;
        Self::read(path)?.context("it vanished")
    }
}

/// What a client of the admin listener must show.
pub(crate) struct Token(String);

impl Token {
    pub(crate) fn load(admin: &Admin, folder: &Path) -> anyhow::Result<Option<Self>> {
        let token = match (&admin.token, &admin.token_file) {
            (Some(text), _) => Self::new(text).context("admin.token"),
            (None, Some(path)) => {
                let path = folder.join(path);
                let read = fs::read(&path).map_err(anyhow::Error::from);
                read.and_then(|bytes| Self::new(&geosip_location::text::decode(&bytes)))
                    .with_context(|| format!("admin.token_file: {}", path.display()))
            }
            (None, None) => return Ok(None),
        };
        token.map(Some)
    }

    fn new(text: &str) -> anyhow::Result<Self> {
        let text = text.trim();
        ensure!(
            text.len() >= MIN_LENGTH && text.bytes().all(|byte| byte.is_ascii_graphic()),
            "give at least {MIN_LENGTH} ASCII characters and no spaces, as `openssl rand -hex 16` does"
        );
        Ok(Self(text.to_owned()))
    }

    /// The time that this takes does not tell how much of a guess was right.
    pub(crate) fn matches(&self, shown: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(shown).into()
    }
}

pub(crate) fn random_bytes() -> anyhow::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("no random numbers: {error}"))?;
    Ok(bytes)
}
