//! SROS 2 keys for a policy, made with the program `openssl`.
//!
//! Unlike those of `ros2 security`, they hold in every domain, and on a computer whose clock is not set.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;

use fdgd_planning::split::files::Companion;
use fdgd_planning::system::{OutputFile, Temporary};

use super::policy::Profile;
use crate::{Error, Result};

pub const FOLDER: &str = "keystore";
pub const VARIABLE: &str = "ROS_SECURITY_KEYSTORE";
pub const ENCLAVE: &str = "ROS_SECURITY_ENCLAVE_OVERRIDE";

/// The key and the certificate that sign all others. A later split uses them again, so old and new keys work together.
const AUTHORITY: [&str; 2] = ["private/fdgd_ca.key.pem", "public/fdgd_ca.cert.pem"];
/// Cyclone DDS refuses a file that names a higher one.
const DOMAINS: &str = "<domains><id_range><min>0</min><max>230</max></id_range></domains>";
const CONFIG: &str = "[ca]\ndefault_ca = swarm\n[swarm]\ndatabase = index\nnew_certs_dir = .\nrand_serial = yes\nunique_subject = no\n\
    default_md = sha256\ndefault_startdate = 700101000000Z\ndefault_enddate = 20991231000000Z\npolicy = named\n[named]\ncommonName = supplied\n\
    [authority]\nbasicConstraints = critical, CA:true\n[member]\nbasicConstraints = critical, CA:false\n";

fn governance() -> String {
    let element = |(name, value): (&str, &str)| format!("<{name}>{value}</{name}>");
    let domain = [
        ("allow_unauthenticated_participants", "false"),
        ("enable_join_access_control", "true"),
        ("discovery_protection_kind", "ENCRYPT"),
        ("liveliness_protection_kind", "ENCRYPT"),
        ("rtps_protection_kind", "SIGN"),
    ];
    let topics = [
        ("topic_expression", "*"),
        ("enable_discovery_protection", "true"),
        ("enable_liveliness_protection", "true"),
        ("enable_read_access_control", "true"),
        ("enable_write_access_control", "true"),
        ("metadata_protection_kind", "ENCRYPT"),
        ("data_protection_kind", "ENCRYPT"),
    ];
    format!(
        "<dds><domain_access_rules><domain_rule>{DOMAINS}{}<topic_access_rules><topic_rule>{}</topic_rule></topic_access_rules></domain_rule></domain_access_rules></dds>\n",
        domain.map(element).concat(),
        topics.map(element).concat()
    )
}

fn permissions(profile: &Profile, namespace: &str) -> String {
    let [publish, subscribe] = profile.dds_topics(namespace).map(|topics| {
        topics
            .iter()
            .map(|topic| format!("<topic>{topic}</topic>\n"))
            .collect::<String>()
    });
    format!(
        "<dds><permissions><grant name=\"{node}\"><subject_name>CN={node}</subject_name>\n\
         <validity><not_before>1970-01-01T00:00:01</not_before><not_after>2099-12-31T00:00:00</not_after></validity>\n\
         <allow_rule>{DOMAINS}\n<publish><topics>\n{publish}</topics></publish>\n<subscribe><topics>\n{subscribe}</topics></subscribe></allow_rule>\n\
         <default>DENY</default></grant></permissions></dds>\n",
        node = profile.node
    )
}

/// Signs in a temporary folder, so that a failure leaves the old keystore whole.
pub struct Authority {
    workshop: Temporary,
    pair: [String; 2],
    governance: String,
}

// These files are not the command's inputs: the old authority is written back.
#[allow(clippy::disallowed_methods)]
fn read(path: &Path) -> Result<String> {
    let mut text = String::new();
    let outcome = std::fs::File::open(path).and_then(|mut file| file.read_to_string(&mut text));
    outcome.map_err(|cause| Error::input(format!("cannot be read: {cause}")).at(path.display()))?;
    Ok(text)
}

impl Authority {
    /// That of the keystore in `folder`, or a new one.
    pub fn of(folder: &Path) -> Result<Self> {
        let keystore = folder.join(FOLDER);
        let workshop = Temporary::folder()
            .map_err(|cause| Error::run(format!("cannot make a temporary folder: {cause}")))?;
        let mut authority = Self {
            workshop,
            pair: Default::default(),
            governance: String::new(),
        };
        authority.write("ca.cnf", CONFIG)?;
        authority.write("index", "")?;
        if keystore.join(AUTHORITY[0]).exists() {
            authority.pair = [
                read(&keystore.join(AUTHORITY[0]))?,
                read(&keystore.join(AUTHORITY[1]))?,
            ];
            authority.write("ca.key", &authority.pair[0])?;
            authority.write("ca.cert", &authority.pair[1])?;
        } else if keystore.exists() {
            return Err(Error::input("`fdgd split` has not made this keystore, or its private folder is gone; move it away").at(keystore.display()));
        } else {
            authority.pair =
                authority.certify("ca", "fdgd_swarm", "-selfsign -extensions authority")?;
        }
        authority.governance = authority.sign("governance", &governance())?;
        Ok(authority)
    }

    fn write(&self, name: &str, text: &str) -> Result<()> {
        OutputFile::create(&self.workshop.path().join(name))?
            .filled_with(text.as_bytes())?
            .commit()
    }

    /// Gives the file `result` afterwards.
    fn openssl(&self, words: &str, result: &str) -> Result<String> {
        let run = Command::new("openssl")
            .args(words.split(' '))
            .args(["-out", result])
            .current_dir(self.workshop.path())
            .output();
        let run = run.map_err(|cause| {
            Error::input(format!(
                "reach: `secure` needs the program `openssl`: {cause}"
            ))
        })?;
        if !run.status.success() {
            return Err(Error::run(format!(
                "`openssl {words}` failed: {}",
                String::from_utf8_lossy(&run.stderr).trim()
            )));
        }
        read(&self.workshop.path().join(result))
    }

    /// A new key, and its certificate.
    fn certify(&self, file: &str, subject: &str, options: &str) -> Result<[String; 2]> {
        let key = self.openssl(
            "genpkey -algorithm EC -pkeyopt ec_paramgen_curve:prime256v1",
            &format!("{file}.key"),
        )?;
        self.openssl(
            &format!("req -new -key {file}.key -subj /CN={subject}"),
            "request",
        )?;
        Ok([
            key,
            self.openssl(
                &format!("ca -batch -notext -config ca.cnf -keyfile ca.key -in request {options}"),
                &format!("{file}.cert"),
            )?,
        ])
    }

    fn sign(&self, name: &str, xml: &str) -> Result<String> {
        self.write(
            &format!("{name}.xml"),
            &format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{xml}"),
        )?;
        self.openssl(
            &format!("smime -sign -text -signer ca.cert -inkey ca.key -in {name}.xml"),
            "signed",
        )
    }

    pub fn own_files(&self) -> impl Iterator<Item = Companion> {
        AUTHORITY
            .into_iter()
            .zip(self.pair.clone())
            .map(|(name, text)| Companion::Key(Path::new(FOLDER).join(name), text))
    }

    /// The files of one enclave, for a keystore in the subfolder `within`.
    pub fn enclave(
        &self,
        profile: &Profile,
        namespace: &str,
        within: &Path,
    ) -> Result<[Companion; 6]> {
        let [key, certificate] =
            self.certify("member", &profile.node, "-cert ca.cert -extensions member")?;
        let folder: PathBuf = within
            .join(FOLDER)
            .join("enclaves")
            .join(namespace.trim_matches('/'))
            .join(&profile.node);
        let files = [
            ("key.pem", key),
            ("cert.pem", certificate),
            ("identity_ca.cert.pem", self.pair[1].clone()),
            ("permissions_ca.cert.pem", self.pair[1].clone()),
            ("governance.p7s", self.governance.clone()),
            (
                "permissions.p7s",
                self.sign(
                    &format!("for-{}", profile.node),
                    &permissions(profile, namespace),
                )?,
            ),
        ];
        Ok(files.map(|(name, text)| Companion::Key(folder.join(name), text)))
    }
}
