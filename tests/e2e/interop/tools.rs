//! Kamailio and SIPp, as child processes.

use std::fs::File;
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{SIGKILL, killpg};
use nix::unistd::Pid;

use crate::support::*;

/// A process, and those that it forks. They are killed when it is dropped.
pub(super) struct Tool {
    child: Child,
    log: PathBuf,
}

impl Tool {
    fn spawn(lab: &Lab, name: &str, command: &mut Command) -> Self {
        let log = lab.path(&format!("{name}.log"));
        let file = File::create(&log).unwrap();
        command.current_dir(lab.path("")).process_group(0);
        command
            .stdin(Stdio::null())
            .stdout(file.try_clone().unwrap())
            .stderr(file);
        let child = command.spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        Self { child, log }
    }

    /// `script` follows the settings that all share. Returns once it answers OPTIONS over UDP.
    pub(super) fn kamailio(lab: &Lab, address: SocketAddr, script: &str) -> Self {
        let common = include_str!("common.cfg");
        let config = format!("#!KAMAILIO\nlisten=udp:{address}\n{common}{script}");
        let folder = lab.path("").display().to_string();
        lab.write("kamailio.cfg", config.replace("FOLDER/", &folder));
        let mut command = Command::new("/usr/sbin/kamailio");
        command.args(["-DD", "-E", "-m", "64", "-Y", &folder, "-w", &folder, "-f"]);
        let mut tool = Self::spawn(lab, "kamailio", command.arg(lab.path("kamailio.cfg")));
        let prober = Peer::new();
        until("Kamailio answers", || {
            assert!(tool.child.try_wait().unwrap().is_none(), "it has exited");
            prober
                .dial_address(address, Transport::Udp)
                .options()
                .send();
            !prober.received().is_empty()
        });
        tool
    }

    /// Runs `scenario` at an address, with more arguments.
    pub(super) fn sipp(lab: &Lab, name: &str, scenario: &str, at: SocketAddr, more: &str) -> Self {
        lab.write(&format!("{name}.xml"), scenario);
        let (ip, port) = (at.ip(), at.port());
        let common = format!("-sf {name}.xml -i {ip} -p {port} -mi {ip} -ci {ip} -nostdin");
        let arguments = common.split(' ').chain(more.split(' '));
        Self::spawn(lab, name, Command::new("sipp").args(arguments))
    }

    pub(super) fn wait(&mut self) -> ExitStatus {
        until("an exit", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Tool {
    fn drop(&mut self) {
        let _ = killpg(Pid::from_raw(self.child.id() as i32), SIGKILL);
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = std::fs::read_to_string(&self.log).unwrap_or_default();
            eprintln!("{}:\n{log}", self.log.display());
        }
    }
}

/// A port for a tool to listen on. Each has an address of its own, so no other test takes it.
pub(super) fn free_address(ip: &str) -> SocketAddr {
    ClosedPort::on(ip).address
}
