//! Finding the file that `.include` or `.lib` names.

use std::path::{Path, PathBuf};

/// Looks beside the including file, then in `fallbacks`. Gives the file's canonical path.
pub fn locate(name: &str, beside: &Path, fallbacks: &[PathBuf]) -> Option<PathBuf> {
    let windows_style = name.replace('\\', "/");
    let spellings = [
        Some(PathBuf::from(name)),
        Some(PathBuf::from(&windows_style)),
        expand(&windows_style),
    ];
    spellings.into_iter().flatten().find_map(|spelling| {
        let folders = std::iter::once(beside).chain(fallbacks.iter().map(PathBuf::as_path));
        folders
            .filter_map(|folder| folder.join(&spelling).canonicalize().ok())
            .find(|path| path.is_file())
    })
}

/// `~/file`, `$NAME/file` and `${NAME}/file`.
fn expand(name: &str) -> Option<PathBuf> {
    let (head, tail) = name.split_once('/')?;
    let variable = match head {
        "~" => "HOME",
        _ => head.strip_prefix('$')?.trim_matches(['{', '}']),
    };
    Some(Path::new(&std::env::var_os(variable)?).join(tail))
}
