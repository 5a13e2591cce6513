/* For hooks in C whose Rust side may load devices; see fatal.c. */

/* Call it each time that Rust has returned. If ngspice met a fatal error meanwhile, this does not
 * return, and no Rust frame may lie between the caller and ngspice. */
void nghom_fatal_resume(void);
