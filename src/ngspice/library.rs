//! libngspice, loaded at run time.
