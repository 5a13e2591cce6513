//! ngspice's table of control commands.

use super::image::{Image, WORD};
use super::layout::{Command, RunCommand, Words};
use std::ffi::{CStr, CString};
use std::ptr::null_mut;

/// The words in an entry: 11 on Linux; on Windows, where `long` is shorter, 9 or 8 by the size of
/// ngspice's `bool`. Each begins with its name and function, and ends with its help.
const ENTRY_LENGTHS: [usize; 3] = [11, 9, 8];

#[derive(Clone, Copy, Debug)]
pub(crate) struct CommandTable {
    start: usize,
    entry_words: usize,
}

impl CommandTable {
    /// The table opens with `let` and `reshape`. So does the post-processor's, which has no
    /// function for `op`.
    pub fn find(image: &Image) -> Option<Self> {
        let seconds = image.pointers_to(c"reshape");
        let candidates = seconds.flat_map(|second| {
            ENTRY_LENGTHS.map(|entry_words| Self {
                start: second.wrapping_sub(entry_words * WORD),
                entry_words,
            })
        });
        candidates
            .filter(|table| image.reads(image.word(table.start, 0), c"let"))
            .find(|table| {
                [c"op", c"echo"]
                    .iter()
                    .all(|name| table.get(image, name).is_some())
            })
    }

    fn entries(self, image: &Image) -> impl Iterator<Item = usize> {
        (self.start..)
            .step_by(self.entry_words * WORD)
            .take_while(|&entry| image.word(entry, 0) != 0)
    }

    fn entry(self, image: &Image, name: &CStr) -> Option<usize> {
        self.entries(image)
            .find(|&entry| image.reads(image.word(entry, 0), name))
    }

    /// The command of this name, if ngspice implements it.
    pub fn get(self, image: &Image, name: &CStr) -> Option<Command> {
        let entry = self.entry(image, name)?;
        // SAFETY: the address is that of an entry in the image's data.
        image
            .is_code(image.word(entry, 1))
            .then(|| unsafe { *(entry as *const Command) })
    }

    /// Writes a line to ngspice's standard output, which in a library is its caller's callback.
    pub fn echo(self, image: &Image, line: &str) {
        // `echo` strips one pair of quotes. Called like this, it expands nothing.
        let text = c_text(&format!("\"{line}\""));
        let mut words = Words {
            word: text.as_ptr(),
            next: null_mut(),
            previous: null_mut(),
        };
        if let Some(echo) = self.get(image, c"echo").and_then(|command| command.run) {
            // SAFETY: `echo` only reads the list.
            unsafe { echo(&mut words) };
        }
    }

    /// Adds a command that takes any words, as `echo` does. False if there is no room.
    ///
    /// The table cannot grow: link-time optimisation writes its address into the code. But the
    /// entries of control words only hold their help, since the parser knows those words itself.
    /// The new command takes the place of the first, `while`, because the list of commands in the
    /// help ends there. `while` moves over `else`, whose help says the least.
    ///
    /// # Safety
    /// ngspice must not be looking up a command.
    pub unsafe fn add(
        self,
        image: &Image,
        name: &'static CStr,
        run: RunCommand,
        help: &'static CStr,
    ) -> bool {
        let control_word = |name| self.entry(image, name).filter(|&at| image.word(at, 1) == 0);
        let places = (
            self.entry(image, c"echo"),
            control_word(c"while"),
            control_word(c"else"),
        );
        let (Some(echo), Some(first), Some(spare)) = places else {
            return false;
        };
        let [echo, first, spare] = [echo, first, spare].map(|entry| entry as *mut usize);
        // SAFETY: these are three different entries, all in the image's writable data.
        unsafe {
            spare.copy_from_nonoverlapping(first, self.entry_words);
            first.copy_from_nonoverlapping(echo, self.entry_words);
            *first.add(self.entry_words - 1) = help.as_ptr() as usize;
            let entry = first.cast::<Command>();
            ((*entry).name, (*entry).run) = (name.as_ptr(), run);
        }
        true
    }
}

pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}
