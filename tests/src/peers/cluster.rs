//! Three runs of the program on one database, behind HAProxy.

use super::proxies::Proxy;
use crate::process::{Scratch, Served, free_port};

pub struct Cluster {
    pub servers: Vec<Served>,
    pub balancer: Proxy,
    pub scratch: Scratch,
    program: String,
    flags: Vec<String>,
}

impl Cluster {
    pub fn start(program: &str, database_url: &str, flags: &[&str]) -> Self {
        let scratch = Scratch::default();
        let mut flags: Vec<String> = flags.iter().map(|flag| flag.to_string()).collect();
        flags.extend(["--storage".into(), database_url.into()]);
        let ports = [(); 3].map(|()| free_port());
        // All at once, on a database that is still empty.
        let servers = std::thread::scope(|scope| {
            let (scratch, flags) = (&scratch, &flags);
            let starts =
                ports.map(|port| scope.spawn(move || serve(scratch, program, flags, port)));
            starts.map(|start| start.join().unwrap()).into()
        });
        Self { servers, balancer: Proxy::haproxy(&ports), scratch, program: program.into(), flags }
    }

    /// Starts a server again that has ended.
    pub fn restart(&mut self, index: usize) {
        self.servers[index] =
            serve(&self.scratch, &self.program, &self.flags, self.servers[index].port);
    }
}

fn serve(scratch: &Scratch, program: &str, flags: &[String], port: u16) -> Served {
    let mut command = scratch.command(program);
    command.args(["serve", "--port", &port.to_string()]).args(flags);
    Served::wait(scratch.spawn(&mut command))
}
