//! Every kind of model is evaluated by ngspice itself.

use crate::support::{self, assert_close, hosts, hosts_since};
use std::process::Command;

/// Each device hangs on a node of its own, which ngspice's Newton solves without help.
const ZOO: &str = "one of each
Vcc vcc 0 3
R1 vcc n1 10k\nD1 n1 0 dio\n.model dio d(rs=10)
R2 vcc n2 10k\nQ2 n2 n2 0 bip\n.model bip npn(rb=100 rbm=5 ikf=10u re=2 vaf=50)
R3 n3 0 10k\nQ3 n3 n3 vcc vertical\n.model vertical pnp(level=4)
R4 vcc n4 10k\nJ4 n4 0 0 jfet\n.model jfet njf(beta=1e-5)
R5 vcc n5 10k\nM5 n5 n5 0 0 mos2 w=5u l=2u\n.model mos2 nmos(level=2 vto=0.7 tox=30n nsub=1e16 rs=20)
R6 vcc n6 10k\nM6 n6 n6 0 0 bsim3 w=5u l=1u\n.model bsim3 nmos(level=8 version=3.3.0)
R7 vcc n7 10k\nM7 n7 n7 0 0 bsim4 w=5u l=1u\n.model bsim4 nmos(level=54 version=4.8)
R8 vcc n8 10k\nM8 n8 n8 0 power\n.model power vdmos(vto=1 kp=1)
R9 vcc n9 10k\nB9 n9 0 I=1m*tanh(v(n9))
A10 n9 n10 curve\n.model curve pwl(x_array=[0 0.2 1] y_array=[0 2 3])\nR10 n10 0 1k
E11 n11 0 POLY(2) n1 0 n2 0 0 1 1 0 3\nR11 n11 0 1k
T12 n1 0 t12 0 z0=50 td=1n\nR12 t12 n12 1meg\nS12 n12 0 vcc 0 relay\n.model relay sw(vt=1 ron=1meg)
.options reltol=1e-9 vntol=1e-12
";

#[test]
fn our_point_is_ngspices_for_every_kind_of_model() {
    let nodes: Vec<_> = (1..=12).map(|k| format!("v(n{k})")).collect();
    let print = format!("print {}", nodes.join(" "));
    for host in hosts() {
        let stock = host.run_stock(ZOO, &["op", &print]);
        for method in ["auto", "hybrid", "variable-stimulus", "signal-flow"] {
            for option in ["", ".option klu\n"]
                .iter()
                .take(if host.version >= 42 { 2 } else { 1 })
            {
                let set = format!("homotopy set when=always strict=yes method={method}");
                let run = host.run(&format!("{ZOO}{option}"), &[&set, "op", &print]);
                assert!(run.stdout.contains("found by"), "{host} {method}: {run}");
                nodes
                    .iter()
                    .for_each(|node| assert_close(run.value(node), stock.value(node), 1e-6));
            }
        }
    }
}

#[test]
fn compiled_verilog_a_models_are_rescued() {
    let Some(compiler) = support::openvaf() else {
        return;
    };
    let source = "`include \"disciplines.vams\"
module steep(o, i); inout o, i; electrical o, i;
analog I(o) <+ (V(o) - 10 * tanh(1e5 * (V(i) - V(o) - 0.3))) / 1k;
endmodule\n";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("steep.va"), source).unwrap();
    support::run(
        Command::new(compiler)
            .args(["steep.va", "-o", "steep.osdi"])
            .current_dir(folder.path()),
    )
    .expect_code(0);
    let model = std::fs::read(folder.path().join("steep.osdi")).unwrap();
    let deck = "osdi\nVin in 0 1\nN1 out in amp\n.model amp steep\nR2 out 0 1k\nC1 out 0 1m\n";
    for host in hosts_since(46) {
        // The model is loaded after the plugin, which moves ngspice's table of devices.
        let session = host
            .session()
            .file("steep.osdi", &model)
            .spiceinit("osdi ./steep.osdi");
        let run = session.run(deck, &["op", "print v(out)"]);
        assert!(run.stdout.contains("found by"), "{host}: {run}");
        crate::assert_follows(run.value("v(out)"), 1.0);
    }
}
