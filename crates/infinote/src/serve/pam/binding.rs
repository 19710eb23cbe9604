//! The few calls of Linux-PAM that a login needs.
#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

use infinote_common::ErrorCode;

const SUCCESS: c_int = 0;
const CONVERSATION_ERROR: c_int = 19;
const PROMPT_ECHO_OFF: c_int = 1;
const ITEM_REMOTE_HOST: c_int = 4;
const SILENT_AND_NO_EMPTY_PASSWORD: c_int = 0x8000 | 0x0001;

#[repr(C)]
struct Message {
    style: c_int,
    text: *const c_char,
}

#[repr(C)]
struct Response {
    text: *mut c_char,
    code: c_int,
}

#[repr(C)]
struct Conversation {
    answer: unsafe extern "C" fn(
        c_int,
        *const *const Message,
        *mut *mut Response,
        *mut c_void,
    ) -> c_int,
    password: *mut c_void,
}

#[link(name = "pam")]
unsafe extern "C" {
    fn pam_start_confdir(
        service: *const c_char,
        user: *const c_char,
        conversation: *const Conversation,
        directory: *const c_char,
        handle: *mut *mut c_void,
    ) -> c_int;
    fn pam_set_item(handle: *mut c_void, item: c_int, value: *const c_void) -> c_int;
    fn pam_authenticate(handle: *mut c_void, flags: c_int) -> c_int;
    fn pam_acct_mgmt(handle: *mut c_void, flags: c_int) -> c_int;
    fn pam_end(handle: *mut c_void, status: c_int) -> c_int;
}

unsafe extern "C" {
    fn calloc(count: usize, size: usize) -> *mut c_void;
    fn strdup(text: *const c_char) -> *mut c_char;
}

/// Answers each hidden prompt with the password.
unsafe extern "C" fn answer(
    count: c_int,
    messages: *const *const Message,
    out: *mut *mut Response,
    password: *mut c_void,
) -> c_int {
    let count = usize::try_from(count).unwrap_or(0);
    // SAFETY: PAM passes `count` messages and the password that `log_in` keeps alive. It frees the
    // responses with `free`, so they come from the C allocator.
    unsafe {
        let responses = calloc(count, size_of::<Response>()).cast::<Response>();
        if responses.is_null() {
            return CONVERSATION_ERROR;
        }
        for index in 0..count {
            let message = *messages.add(index);
            if (*message).style == PROMPT_ECHO_OFF {
                (*responses.add(index)).text = strdup(password.cast());
            }
        }
        *out = responses;
    }
    SUCCESS
}

/// Checks the password, and then that the account has not expired or been locked. This blocks.
pub fn log_in(
    service: &str,
    directory: Option<&Path>,
    name: &str,
    password: &str,
    remote_host: Option<IpAddr>,
) -> Result<(), ErrorCode> {
    let text = |bytes: &[u8]| CString::new(bytes).map_err(|_| ErrorCode::WRONG_CREDENTIALS);
    let service = text(service.as_bytes())?;
    let name = text(name.as_bytes())?;
    let password = text(password.as_bytes())?;
    let remote_host = remote_host.map(|host| text(host.to_string().as_bytes())).transpose()?;
    let directory =
        directory.map(|directory| text(directory.as_os_str().as_bytes())).transpose()?;
    let directory = directory.as_ref().map_or(ptr::null(), |directory| directory.as_ptr());
    let conversation = Conversation { answer, password: password.as_ptr().cast_mut().cast() };
    let mut handle = ptr::null_mut();
    // SAFETY: all strings and the conversation outlive the handle, which is ended exactly once.
    unsafe {
        if pam_start_confdir(service.as_ptr(), name.as_ptr(), &conversation, directory, &mut handle)
            != SUCCESS
        {
            return Err(ErrorCode::LOGIN_FAILED);
        }
        // Modules such as pam_access decide by it, and without it take the login for a local one.
        if let Some(host) = &remote_host {
            let status = pam_set_item(handle, ITEM_REMOTE_HOST, host.as_ptr().cast());
            if status != SUCCESS {
                pam_end(handle, status);
                return Err(ErrorCode::LOGIN_FAILED);
            }
        }
        let mut status = pam_authenticate(handle, SILENT_AND_NO_EMPTY_PASSWORD);
        let mut refusal = ErrorCode::WRONG_CREDENTIALS;
        if status == SUCCESS {
            status = pam_acct_mgmt(handle, SILENT_AND_NO_EMPTY_PASSWORD);
            refusal = ErrorCode::LOGIN_NOT_ALLOWED;
        }
        pam_end(handle, status);
        if status == SUCCESS { Ok(()) } else { Err(refusal) }
    }
}
