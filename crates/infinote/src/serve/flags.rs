//! The server's command line, which has all of infinoted's flags.

use std::path::PathBuf;

// Those before `config_file` are also keys of the section `[infinoted]`.
#[derive(clap::Args, Default)]
pub struct Flags {
    /// Where the notes are [default: ~/.local/share/infinote/notes; as infinoted ~/.infinote]
    #[arg(short, long, value_name = "FOLDER")]
    pub root_directory: Option<String>,
    /// A PostgreSQL database in its place, which several servers can share
    #[arg(long, value_name = "postgres://…")]
    pub storage: Option<String>,
    /// How long /health fails before the server stops on SIGTERM [default: 0; with a database 3]
    #[arg(long, value_name = "SECONDS")]
    pub drain_seconds: Option<String>,
    /// The port; 0 picks a free one [default: 6523]
    #[arg(short, long)]
    pub port: Option<String>,
    /// One address, or :: for all [default: 127.0.0.1; as infinoted all]
    #[arg(long, value_name = "ADDRESS")]
    pub listen_address: Option<String>,
    /// no-tls, allow-tls or require-tls [default: require-tls]
    #[arg(long, value_name = "POLICY")]
    pub security_policy: Option<String>,
    /// The private key, in PEM [default: one that is made at the first start]
    #[arg(short, long, value_name = "FILE")]
    pub key_file: Option<String>,
    /// The certificate, perhaps with its chain, in PEM
    #[arg(short, long, value_name = "FILE")]
    pub certificate_file: Option<String>,
    /// Issuers to append to the certificate
    #[arg(long, value_name = "FILE")]
    pub certificate_chain: Option<String>,
    /// A name or address by which people reach the server, for browsers and for a certificate that it makes; repeat for more
    #[arg(long, value_name = "HOST")]
    pub host_name: Vec<String>,
    /// A plugin to load; repeat for more. It replaces the default, note-text and note-chat
    #[arg(long, value_name = "NAME")]
    pub plugins: Vec<String>,
    /// A password that everybody needs. Other users of this computer can see it here, but not in a file
    #[arg(short = 'P', long)]
    pub password: Option<String>,
    /// Check names and passwords with this PAM service
    #[arg(long, value_name = "SERVICE")]
    pub pam_service: Option<String>,
    /// Let this PAM user in; repeat for more
    #[arg(long, value_name = "USER")]
    pub pam_allow_user: Vec<String>,
    /// Let the members of this group in; repeat for more
    #[arg(long, value_name = "GROUP")]
    pub pam_allow_group: Vec<String>,
    /// Where the PAM service is defined [default: the system's]
    #[arg(long, value_name = "FOLDER")]
    pub pam_directory: Option<String>,
    /// Also append the log to this file
    #[arg(short, long, value_name = "FILE")]
    pub log_file: Option<String>,
    /// text or json [default: text]
    #[arg(long, value_name = "FORMAT")]
    pub log_format: Option<String>,
    /// Serve /metrics and /health over HTTP here, such as 127.0.0.1:9523
    #[arg(long, value_name = "ADDRESS:PORT")]
    pub metrics_address: Option<String>,
    /// Whether to serve the editor in the browser and the HTTP API, on the same port [default: true; as infinoted false]
    #[arg(long, value_name = "true|false")]
    pub web: Option<String>,
    /// Another site whose pages may embed an editor, such as https://example.org; repeat for more
    #[arg(long, value_name = "ORIGIN")]
    pub web_origin: Vec<String>,
    /// A reverse proxy whose X-Forwarded-For and X-Forwarded-Proto are believed; repeat for more
    #[arg(long, value_name = "ADDRESS")]
    pub web_proxy: Vec<String>,
    /// Whether to announce the server on the local network [default: false; as infinoted true]
    #[arg(long, value_name = "true|false")]
    pub mdns: Option<String>,
    /// How long deleted text stays in the history [default: 90]
    #[arg(long, value_name = "DAYS|forever")]
    pub history_days: Option<String>,
    /// Whether the server's chat survives a restart [default: true]
    #[arg(long, value_name = "true|false")]
    pub keep_chat: Option<String>,
    /// Read this file, and take infinoted's defaults
    #[arg(long, value_name = "FILE")]
    pub config_file: Option<PathBuf>,
    /// Set a key of a plugin's section
    #[arg(long, value_name = "PLUGIN:KEY:VALUE")]
    pub plugin_parameter: Vec<String>,
    /// Set a key of the section `limits`
    #[arg(long, value_name = "KEY=VALUE")]
    pub limit: Vec<String>,
    /// Write a new RSA key to the key file
    #[arg(long, requires = "create_certificate")]
    pub create_key: bool,
    /// Write a new self-signed certificate to the certificate file
    #[arg(long)]
    pub create_certificate: bool,
    /// Go into the background once the server is up
    #[arg(short, long)]
    pub daemonize: bool,
    /// Stop the server that is in the background
    #[arg(short = 'D', long)]
    pub kill_daemon: bool,
    /// The file for the process id of those two [default: infinoted's]
    #[arg(long, value_name = "FILE")]
    pub pid_file: Option<PathBuf>,
    #[arg(skip)]
    pub as_infinoted: bool,
    /// Relative paths start here, also once a daemon has left it.
    #[arg(skip = std::env::current_dir().unwrap_or_default())]
    pub start_folder: PathBuf,
}

impl Flags {
    /// All keys of `[infinoted]`, each with the values that its flag was given.
    pub fn keys(&self) -> Vec<(&'static str, &[String])> {
        vec![
            ("root-directory", self.root_directory.as_slice()),
            ("storage", self.storage.as_slice()),
            ("drain-seconds", self.drain_seconds.as_slice()),
            ("port", self.port.as_slice()),
            ("listen-address", self.listen_address.as_slice()),
            ("security-policy", self.security_policy.as_slice()),
            ("key-file", self.key_file.as_slice()),
            ("certificate-file", self.certificate_file.as_slice()),
            ("certificate-chain", self.certificate_chain.as_slice()),
            ("host-name", &self.host_name),
            ("plugins", &self.plugins),
            ("password", self.password.as_slice()),
            ("pam-service", self.pam_service.as_slice()),
            ("pam-allow-user", &self.pam_allow_user),
            ("pam-allow-group", &self.pam_allow_group),
            ("pam-directory", self.pam_directory.as_slice()),
            ("log-file", self.log_file.as_slice()),
            ("log-format", self.log_format.as_slice()),
            ("metrics-address", self.metrics_address.as_slice()),
            ("web", self.web.as_slice()),
            ("web-origin", &self.web_origin),
            ("web-proxy", &self.web_proxy),
            ("mdns", self.mdns.as_slice()),
            ("history-days", self.history_days.as_slice()),
            ("keep-chat", self.keep_chat.as_slice()),
        ]
    }

    pub fn has_infinoted_defaults(&self) -> bool {
        self.as_infinoted || self.config_file.is_some()
    }
}
