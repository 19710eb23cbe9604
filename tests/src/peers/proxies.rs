//! Debian's HAProxy and PgBouncer, set up as the manual says.

use std::net::TcpStream;

use super::postgres::{PASSWORD, unprivileged};
use crate::process::{Process, Scratch, free_port};
use crate::wait_for;

pub struct Proxy {
    pub port: u16,
    _process: Process,
    _scratch: Scratch,
}

impl Proxy {
    fn wait(port: u16, mut process: Process, scratch: Scratch) -> Self {
        wait_for("the proxy", || {
            assert!(process.is_running(), "{}", process.output());
            TcpStream::connect(("127.0.0.1", port)).ok()
        });
        Self { port, _process: process, _scratch: scratch }
    }

    /// Balances over the servers on these ports, in turn.
    pub fn haproxy(servers: &[u16]) -> Self {
        let (scratch, port) = (Scratch::default(), free_port());
        let mut configuration = format!(
            "listen infinote
                mode tcp
                bind 127.0.0.1:{port}
                balance roundrobin
                timeout connect 2s
                timeout client 24d
                timeout server 24d
                retries 3
                option redispatch 1
                option httpchk GET /health
                default-server check inter 1s fall 2 rise 1\n"
        );
        for server in servers {
            configuration += &format!("    server s{server} 127.0.0.1:{server}\n");
        }
        let file = scratch.write("haproxy.cfg", configuration);
        let process = scratch.spawn(scratch.command("/usr/sbin/haproxy").arg("-f").arg(file));
        Self::wait(port, process, scratch)
    }

    pub fn pgbouncer(postgres: u16, pool_mode: &str) -> Self {
        let (scratch, port) = (Scratch::default(), free_port());
        scratch.write("users", format!("\"infinote\" \"{PASSWORD}\"\n"));
        let configuration = format!(
            "[databases]\n* = host=127.0.0.1 port={postgres}\n[pgbouncer]\n\
             listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = scram-sha-256\nauth_file = users\n\
             pool_mode = {pool_mode}\ndefault_pool_size = 60\n"
        );
        let file = scratch.write("pgbouncer.ini", configuration);
        let process = scratch.spawn(unprivileged(&scratch, "/usr/sbin/pgbouncer").arg(file));
        Self::wait(port, process, scratch)
    }
}
