# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_infinote_global_optspecs
    string join \n h/help V/version
end

function __fish_infinote_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_infinote_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_infinote_using_subcommand
    set -l cmd (__fish_infinote_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c infinote -n "__fish_infinote_needs_command" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_needs_command" -s V -l version -d 'Print version'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "serve" -d 'Run a server'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "check" -d 'Verify a configuration and its root directory or database, without changing them'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "copy" -d 'Copy a whole root between a folder and PostgreSQL, and verify it'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "editor" -d 'Serve an editor\'s plugin, with JSON-RPC on standard input and output'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "sync" -d 'Keep a folder and a folder on a server the same, in both directions'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "ls" -d 'List a folder'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "cat" -d 'Print a text'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "put" -d 'Send a file or a folder; an existing text is changed by a small difference'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "get" -d 'Fetch a text or a folder'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "mkdir" -d 'Create a folder, with its parents'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "rm" -d 'Move a note or a folder to the trash'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "trash" -d 'List, restore or purge what has been removed'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "mv" -d 'Rename or move a note or a folder'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "watch" -d 'Print the changes of a text or a folder as they happen'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "log" -d 'Show who changed how much of a text, and when'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "diff" -d 'Show the difference between two versions of a text'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "restore" -d 'Bring back an earlier version of a text, by an ordinary edit'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "purge" -d 'Drop a text\'s history for good, and with it what was deleted from the text'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "share" -d 'Make, list or revoke links that open one note or folder in a browser'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "acl" -d 'Show or change who may do what'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "account" -d 'List, create or remove accounts'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "replay" -d 'Play a session record and print the final text'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "completions" -d 'Print the completions for a shell'
complete -c infinote -n "__fish_infinote_needs_command" -f -a "codegen"
complete -c infinote -n "__fish_infinote_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s r -l root-directory -d 'Where the notes are [default: ~/.local/share/infinote/notes; as infinoted ~/.infinote]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l storage -d 'A PostgreSQL database in its place, which several servers can share' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l drain-seconds -d 'How long /health fails before the server stops on SIGTERM [default: 0; with a database 3]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s p -l port -d 'The port; 0 picks a free one [default: 6523]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l listen-address -d 'One address, or :: for all [default: 127.0.0.1; as infinoted all]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l security-policy -d 'no-tls, allow-tls or require-tls [default: require-tls]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s k -l key-file -d 'The private key, in PEM [default: one that is made at the first start]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s c -l certificate-file -d 'The certificate, perhaps with its chain, in PEM' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l certificate-chain -d 'Issuers to append to the certificate' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l host-name -d 'A name or address by which people reach the server, for browsers and for a certificate that it makes; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l plugins -d 'A plugin to load; repeat for more. It replaces the default, note-text and note-chat' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s P -l password -d 'A password that everybody needs. Other users of this computer can see it here, but not in a file' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l pam-service -d 'Check names and passwords with this PAM service' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l pam-allow-user -d 'Let this PAM user in; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l pam-allow-group -d 'Let the members of this group in; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l pam-directory -d 'Where the PAM service is defined [default: the system\'s]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s l -l log-file -d 'Also append the log to this file' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l log-format -d 'text or json [default: text]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l metrics-address -d 'Serve /metrics and /health over HTTP here, such as 127.0.0.1:9523' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l web -d 'Whether to serve the editor in the browser and the HTTP API, on the same port [default: true; as infinoted false]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l web-origin -d 'Another site whose pages may embed an editor, such as https://example.org; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l web-proxy -d 'A reverse proxy whose X-Forwarded-For and X-Forwarded-Proto are believed; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l mdns -d 'Whether to announce the server on the local network [default: false; as infinoted true]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l history-days -d 'How long deleted text stays in the history [default: 90]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l keep-chat -d 'Whether the server\'s chat survives a restart [default: true]' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l config-file -d 'Read this file, and take infinoted\'s defaults' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l plugin-parameter -d 'Set a key of a plugin\'s section' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l limit -d 'Set a key of the section `limits`' -r
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l pid-file -d 'The file for the process id of those two [default: infinoted\'s]' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l create-key -d 'Write a new RSA key to the key file'
complete -c infinote -n "__fish_infinote_using_subcommand serve" -l create-certificate -d 'Write a new self-signed certificate to the certificate file'
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s d -l daemonize -d 'Go into the background once the server is up'
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s D -l kill-daemon -d 'Stop the server that is in the background'
complete -c infinote -n "__fish_infinote_using_subcommand serve" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand check" -s r -l root-directory -d 'Where the notes are [default: ~/.local/share/infinote/notes; as infinoted ~/.infinote]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l storage -d 'A PostgreSQL database in its place, which several servers can share' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l drain-seconds -d 'How long /health fails before the server stops on SIGTERM [default: 0; with a database 3]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -s p -l port -d 'The port; 0 picks a free one [default: 6523]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l listen-address -d 'One address, or :: for all [default: 127.0.0.1; as infinoted all]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l security-policy -d 'no-tls, allow-tls or require-tls [default: require-tls]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -s k -l key-file -d 'The private key, in PEM [default: one that is made at the first start]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -s c -l certificate-file -d 'The certificate, perhaps with its chain, in PEM' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l certificate-chain -d 'Issuers to append to the certificate' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l host-name -d 'A name or address by which people reach the server, for browsers and for a certificate that it makes; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l plugins -d 'A plugin to load; repeat for more. It replaces the default, note-text and note-chat' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -s P -l password -d 'A password that everybody needs. Other users of this computer can see it here, but not in a file' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l pam-service -d 'Check names and passwords with this PAM service' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l pam-allow-user -d 'Let this PAM user in; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l pam-allow-group -d 'Let the members of this group in; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l pam-directory -d 'Where the PAM service is defined [default: the system\'s]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -s l -l log-file -d 'Also append the log to this file' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l log-format -d 'text or json [default: text]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l metrics-address -d 'Serve /metrics and /health over HTTP here, such as 127.0.0.1:9523' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l web -d 'Whether to serve the editor in the browser and the HTTP API, on the same port [default: true; as infinoted false]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l web-origin -d 'Another site whose pages may embed an editor, such as https://example.org; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l web-proxy -d 'A reverse proxy whose X-Forwarded-For and X-Forwarded-Proto are believed; repeat for more' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l mdns -d 'Whether to announce the server on the local network [default: false; as infinoted true]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l history-days -d 'How long deleted text stays in the history [default: 90]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l keep-chat -d 'Whether the server\'s chat survives a restart [default: true]' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l config-file -d 'Read this file, and take infinoted\'s defaults' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand check" -l plugin-parameter -d 'Set a key of a plugin\'s section' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l limit -d 'Set a key of the section `limits`' -r
complete -c infinote -n "__fish_infinote_using_subcommand check" -l pid-file -d 'The file for the process id of those two [default: infinoted\'s]' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand check" -l create-key -d 'Write a new RSA key to the key file'
complete -c infinote -n "__fish_infinote_using_subcommand check" -l create-certificate -d 'Write a new self-signed certificate to the certificate file'
complete -c infinote -n "__fish_infinote_using_subcommand check" -s d -l daemonize -d 'Go into the background once the server is up'
complete -c infinote -n "__fish_infinote_using_subcommand check" -s D -l kill-daemon -d 'Stop the server that is in the background'
complete -c infinote -n "__fish_infinote_using_subcommand check" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand copy" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand editor" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand editor" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l encoding -d 'The encoding of files that are not UTF-8 and mark none, such as windows-1252' -r
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l once -d 'Compare once, and exit'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -s n -l dry-run -d 'Print what would be done, and change nothing'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l status -d 'Print what is waiting, in conflict, left out or kept. It needs only the folder [default: .]'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l pair-anew -d 'Forget what was synced before, and start as on a first run, which removes nothing'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l confirm-removals -d 'Go on even though many files are gone from one side, and remove them from the other'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -s q -l quiet -d 'Say only what it had to choose, and what failed'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand sync" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand ls" -s R -l recursive -d 'List everything below, too'
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l json -d 'Print a JSON array of paths and types'
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand ls" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand ls" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l at -d 'Print an earlier version: a revision, a time such as "2026-03-01 14:00", or "10m ago"' -r
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l authors -d 'Colour the text by author, and name them. Control characters are then escaped'
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l json -d 'Print the runs of each author as JSON'
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand cat" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand cat" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand put" -l encoding -d 'The encoding of files that mark none, such as windows-1252 [default: UTF-8]' -r
complete -c infinote -n "__fish_infinote_using_subcommand put" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand put" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand put" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand put" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand put" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand put" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand put" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand put" -l no-ignore -d 'Also send what Git\'s rules ignore, and editors\' swap and backup files'
complete -c infinote -n "__fish_infinote_using_subcommand put" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand put" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand put" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand get" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand get" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand get" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand get" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand get" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand get" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand get" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand get" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand get" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand get" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand mkdir" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand rm" -s r -l recursive -d 'Remove a folder that is not empty'
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l purge -d 'Remove it for good, with its history, instead of keeping it in the trash'
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand rm" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand rm" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and not __fish_seen_subcommand_from list restore empty help" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and not __fish_seen_subcommand_from list restore empty help" -f -a "list" -d 'List what was removed at or below a path: id, time, account and path'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and not __fish_seen_subcommand_from list restore empty help" -f -a "restore" -d 'Bring back what was last removed at a path, with its history, authors and permissions'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and not __fish_seen_subcommand_from list restore empty help" -f -a "empty" -d 'Purge for good what was removed at or below a path'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and not __fish_seen_subcommand_from list restore empty help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l id -d 'Only the entry with this id, which `trash list` shows' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l since -d 'Only what was removed after this time, such as "2026-03-01 14:00" or "10m ago"' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l json -d 'Print a JSON array'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from list" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l to -d 'Put it at this /PATH instead, or into this folder' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l id -d 'Only the entry with this id, which `trash list` shows' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l since -d 'Only what was removed after this time, such as "2026-03-01 14:00" or "10m ago"' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -s r -l recursive -d 'Also bring back what was removed one by one below the path'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from restore" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l id -d 'Only the entry with this id, which `trash list` shows' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l since -d 'Only what was removed after this time, such as "2026-03-01 14:00" or "10m ago"' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from empty" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from help" -f -a "list" -d 'List what was removed at or below a path: id, time, account and path'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from help" -f -a "restore" -d 'Bring back what was last removed at a path, with its history, authors and permissions'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from help" -f -a "empty" -d 'Purge for good what was removed at or below a path'
complete -c infinote -n "__fish_infinote_using_subcommand trash; and __fish_seen_subcommand_from help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand mv" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand mv" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l json -d 'Print one JSON object a line'
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand watch" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand watch" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand log" -l since -d 'Only the changes after this' -r
complete -c infinote -n "__fish_infinote_using_subcommand log" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand log" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand log" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand log" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand log" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand log" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand log" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand log" -l json -d 'Print a JSON array'
complete -c infinote -n "__fish_infinote_using_subcommand log" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand log" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand log" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand diff" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand diff" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand restore" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand restore" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand purge" -s r -l recursive -d 'Do so for every text below a folder'
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand purge" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand purge" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand share" -l expires -d 'How long it works, such as 30m, 12h, 7d or 2w [default: until it is revoked]' -r
complete -c infinote -n "__fish_infinote_using_subcommand share" -l page -d 'Where people reach the page, if that is behind a proxy, such as https://example.org/pad/' -r
complete -c infinote -n "__fish_infinote_using_subcommand share" -l revoke -d 'End the link with this id, which --list shows' -r
complete -c infinote -n "__fish_infinote_using_subcommand share" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand share" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand share" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand share" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand share" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand share" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand share" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand share" -l write -d 'Let its holders write, and not just read'
complete -c infinote -n "__fish_infinote_using_subcommand share" -l list -d 'List the links at or below the path: id, access, expiry, account and path'
complete -c infinote -n "__fish_infinote_using_subcommand share" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand share" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand share" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and not __fish_seen_subcommand_from get set private help" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and not __fish_seen_subcommand_from get set private help" -f -a "get" -d 'Print the sheets of a node'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and not __fish_seen_subcommand_from get set private help" -f -a "set" -d 'Change one account\'s permissions on a node'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and not __fish_seen_subcommand_from get set private help" -f -a "private" -d 'Close a node to everybody but oneself and these accounts'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and not __fish_seen_subcommand_from get set private help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l json -d 'Print a JSON object by account id'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from get" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from set" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from private" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from help" -f -a "get" -d 'Print the sheets of a node'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from help" -f -a "set" -d 'Change one account\'s permissions on a node'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from help" -f -a "private" -d 'Close a node to everybody but oneself and these accounts'
complete -c infinote -n "__fish_infinote_using_subcommand acl; and __fish_seen_subcommand_from help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand account; and not __fish_seen_subcommand_from list create remove help" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand account; and not __fish_seen_subcommand_from list create remove help" -f -a "list" -d 'List the accounts'
complete -c infinote -n "__fish_infinote_using_subcommand account; and not __fish_seen_subcommand_from list create remove help" -f -a "create" -d 'Create an account with a password, or change an account\'s password'
complete -c infinote -n "__fish_infinote_using_subcommand account; and not __fish_seen_subcommand_from list create remove help" -f -a "remove" -d 'Remove an account and its sheets'
complete -c infinote -n "__fish_infinote_using_subcommand account; and not __fish_seen_subcommand_from list create remove help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -s r -l root-directory -d 'Those files [default: where `infinote serve` keeps them]' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l storage -d 'A database in their place, whose servers can keep running' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l config-file -d 'The server\'s configuration, which says where those files or that database are' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l json -d 'Print a JSON array of ids and names'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from list" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l new-password-file -d 'Read its password from the first line of this file, instead of a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l certificate-out -d 'Give it a certificate instead of a password, and write that with its key to this file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -s r -l root-directory -d 'Those files [default: where `infinote serve` keeps them]' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l storage -d 'A database in their place, whose servers can keep running' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l config-file -d 'The server\'s configuration, which says where those files or that database are' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l admin -d 'Also let it manage accounts and permissions'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from create" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -s r -l root-directory -d 'Those files [default: where `infinote serve` keeps them]' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l storage -d 'A database in their place, whose servers can keep running' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l config-file -d 'The server\'s configuration, which says where those files or that database are' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l name -d 'The name to log in and to write under [default: the URL\'s, or else $USER]' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l password-file -d 'Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l ca -d 'Trust only the certificates in this PEM file, and those that they signed' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l fingerprint -d 'Trust only the certificate with this SHA-256. By default the first one seen is pinned' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l cert -d 'Log in with the certificate in this PEM file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l key -d 'Its key, if that is in another file' -r -F
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l timeout -d 'How long to wait for the server' -r
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l no-tls -d 'Do not encrypt. Without this, only a server on the loopback may lack TLS'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -l danger-password-in-clear -d 'Send the password even without TLS'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from remove" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from help" -f -a "list" -d 'List the accounts'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from help" -f -a "create" -d 'Create an account with a password, or change an account\'s password'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from help" -f -a "remove" -d 'Remove an account and its sheets'
complete -c infinote -n "__fish_infinote_using_subcommand account; and __fish_seen_subcommand_from help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand replay" -l repeat -d 'Report the best time of N replays' -r
complete -c infinote -n "__fish_infinote_using_subcommand replay" -l text -d 'Print the final text (the default)'
complete -c infinote -n "__fish_infinote_using_subcommand replay" -l segments -d 'Print the author\'s id and the length of each run'
complete -c infinote -n "__fish_infinote_using_subcommand replay" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand completions" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand codegen" -s h -l help -d 'Print help'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "serve" -d 'Run a server'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "check" -d 'Verify a configuration and its root directory or database, without changing them'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "copy" -d 'Copy a whole root between a folder and PostgreSQL, and verify it'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "editor" -d 'Serve an editor\'s plugin, with JSON-RPC on standard input and output'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "sync" -d 'Keep a folder and a folder on a server the same, in both directions'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "ls" -d 'List a folder'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "cat" -d 'Print a text'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "put" -d 'Send a file or a folder; an existing text is changed by a small difference'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "get" -d 'Fetch a text or a folder'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "mkdir" -d 'Create a folder, with its parents'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "rm" -d 'Move a note or a folder to the trash'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "trash" -d 'List, restore or purge what has been removed'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "mv" -d 'Rename or move a note or a folder'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "watch" -d 'Print the changes of a text or a folder as they happen'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "log" -d 'Show who changed how much of a text, and when'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "diff" -d 'Show the difference between two versions of a text'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "restore" -d 'Bring back an earlier version of a text, by an ordinary edit'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "purge" -d 'Drop a text\'s history for good, and with it what was deleted from the text'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "share" -d 'Make, list or revoke links that open one note or folder in a browser'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "acl" -d 'Show or change who may do what'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "account" -d 'List, create or remove accounts'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "replay" -d 'Play a session record and print the final text'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "completions" -d 'Print the completions for a shell'
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "codegen"
complete -c infinote -n "__fish_infinote_using_subcommand help; and not __fish_seen_subcommand_from serve check copy editor sync ls cat put get mkdir rm trash mv watch log diff restore purge share acl account replay completions codegen help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from trash" -f -a "list" -d 'List what was removed at or below a path: id, time, account and path'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from trash" -f -a "restore" -d 'Bring back what was last removed at a path, with its history, authors and permissions'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from trash" -f -a "empty" -d 'Purge for good what was removed at or below a path'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from acl" -f -a "get" -d 'Print the sheets of a node'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from acl" -f -a "set" -d 'Change one account\'s permissions on a node'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from acl" -f -a "private" -d 'Close a node to everybody but oneself and these accounts'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from account" -f -a "list" -d 'List the accounts'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from account" -f -a "create" -d 'Create an account with a password, or change an account\'s password'
complete -c infinote -n "__fish_infinote_using_subcommand help; and __fish_seen_subcommand_from account" -f -a "remove" -d 'Remove an account and its sheets'
