//! The exported functions of libngspice that we call.

use crate::ngspice::sys::image::Image;
use crate::ngspice::sys::os;
use std::ffi::{c_char, c_int, c_short, c_void};
use std::path::{Path, PathBuf};

type Print = unsafe extern "C" fn(*mut c_char, c_int, *mut c_void) -> c_int;
type Exit = extern "C" fn(c_int, bool, bool, c_int, *mut c_void) -> c_int;
type ThreadChange = extern "C" fn(bool, c_int, *mut c_void) -> c_int;
type Unused = *const c_void;

/// What `ngGet_Vec_Info` points to.
#[repr(C)]
pub struct VectorInfo {
    pub name: *const c_char,
    pub kind: c_int,
    pub flags: c_short,
    pub real: *const f64,
    pub complex: *const [f64; 2],
    pub length: c_int,
}

pub struct Api {
    pub init: unsafe extern "C" fn(
        Print,
        Unused,
        Exit,
        Unused,
        Unused,
        ThreadChange,
        *mut c_void,
    ) -> c_int,
    pub command: unsafe extern "C" fn(*mut c_char) -> c_int,
    pub circuit: unsafe extern "C" fn(*mut *mut c_char) -> c_int,
    pub current_plot: unsafe extern "C" fn() -> *mut c_char,
    pub vector_names: unsafe extern "C" fn(*mut c_char) -> *mut *mut c_char,
    pub vector: unsafe extern "C" fn(*mut c_char) -> *const VectorInfo,
    /// Absent from builds without XSPICE.
    pub input_path: Option<unsafe extern "C" fn(*const c_char) -> *mut c_char>,
}

impl Api {
    /// Loads the library for the life of the process: it cannot be unloaded safely.
    pub fn load(path: &Path) -> Result<Self, libloading::Error> {
        // SAFETY: the signatures are those of ngspice's public interface, unchanged since 27.
        unsafe {
            let library = os::load_library(path)?;
            let api = Self {
                init: *library.get(c"ngSpice_Init")?,
                command: *library.get(c"ngSpice_Command")?,
                circuit: *library.get(c"ngSpice_Circ")?,
                current_plot: *library.get(c"ngSpice_CurPlot")?,
                vector_names: *library.get(c"ngSpice_AllVecs")?,
                vector: *library.get(c"ngGet_Vec_Info")?,
                input_path: library.get(c"ngCM_Input_Path").ok().map(|symbol| *symbol),
            };
            std::mem::forget(library);
            Ok(api)
        }
    }

    /// The file that the dynamic loader chose.
    pub fn file(&self) -> Option<PathBuf> {
        Image::containing(self.command as usize).map(|image| image.file)
    }
}
