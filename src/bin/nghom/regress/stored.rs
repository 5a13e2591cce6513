//! JSON files that say what they are and which version of it.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::deck::read_unicode;
use crate::error::{Error, Result};
use crate::output::{file, to_json};

pub trait Stored: Serialize + DeserializeOwned {
    const FORMAT: &str;
    const VERSION: u32;
}

#[derive(Serialize, Deserialize)]
struct Labelled<T> {
    format: String,
    version: u32,
    #[serde(flatten)]
    contents: T,
}

#[derive(Deserialize)]
struct AnyContents {}

pub fn write<T: Stored>(path: &Path, contents: &T) -> Result<()> {
    file::write(
        path,
        to_json(&Labelled {
            format: T::FORMAT.to_owned(),
            version: T::VERSION,
            contents,
        }),
    )
}

pub fn read<T: Stored>(path: &Path) -> Result<T> {
    let text = read_unicode(path)?;
    let refuse = |why: String| {
        Error::Input(format!(
            "{} is not a usable {} file: {why}",
            path.display(),
            T::FORMAT
        ))
    };
    let label: Labelled<AnyContents> =
        serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    if label.format != T::FORMAT {
        return Err(refuse(format!("its format is {}", label.format)));
    }
    if label.version != T::VERSION {
        return Err(refuse(format!(
            "it has version {}, and this nghom reads version {}",
            label.version,
            T::VERSION
        )));
    }
    serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))
}
