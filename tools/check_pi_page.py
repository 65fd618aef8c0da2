"""Follows docs/raspberry-pi.md word for word in a fresh Debian root, as an ordinary user.

    sudo debootstrap bookworm ROOT && sudo python -m tools.check_pi_page ROOT

Each block gets a new login. The committed tree is what is cloned, and a virtual board stands in for
the radar. What needs a Pi or a booted system is left out, and listed.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from tools.compiling import ROOT

USER = "maker"
_NEEDS_A_PI = re.compile(r"raspi-config|/boot/firmware|reboot|systemctl (restart|daemon-reload)")
_RADAR = "pyradar simulate --serve >flags & sleep 5; {} --duration 40 $(cat flags); kill $!"
_PREPARE = f"""
apt-get update -qq && apt-get install -qq sudo ca-certificates >/dev/null
useradd --create-home --shell /bin/bash --groups dialout {USER}
echo '{USER} ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/{USER}
chown -R {USER} /srv/pyradar.git
"""
_VERIFY = """
test "$(cat pyradar-runs/*/beats.csv | wc -l)" -gt 20
systemd-analyze verify /etc/systemd/system/pyradar.service
pyradar export pyradar-demo/* --out beats.atr
pyradar export pyradar-demo/* --out night.edf
pyradar/.venv/bin/pip install --quiet 'pyradar/[plot,mqtt,mat,export]'
pyradar/.venv/bin/python -I -c 'import h5py, numpy, paho.mqtt.client, scipy.io
assert numpy.__file__.startswith("/usr/lib"), numpy.__file__'
"""


def blocks() -> list[list[str]]:
    """Return the lines of each shell block on the page."""
    page = (ROOT / "docs/raspberry-pi.md").read_text()
    return [block.splitlines() for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL)]


def _run(root: Path, user: str, script: str) -> None:
    """Run a script in the chroot as `user`. Its mounts are private, and end with it."""
    mounts = 'mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && exec chroot "$0" "$@"'
    login = ["su", "--login", user, "--command", f"set -ex\n{script}"]
    if subprocess.run(["unshare", "--mount", "sh", "-c", mounts, root, *login]).returncode:
        sys.exit(f"this failed:\n{script}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("root", type=Path, help="fresh from debootstrap; it is changed")
    root = parser.parse_args().root
    subprocess.run(
        ["git", "clone", "-q", "--bare", "--no-local", ROOT, root / "srv/pyradar.git"], check=True
    )
    _run(root, "root", _PREPARE)
    left_out = [line for block in blocks() for line in block if _NEEDS_A_PI.search(line)]
    for block in blocks():
        lines = (
            line.replace("ADDRESS", "/srv/pyradar.git") for line in block if line not in left_out
        )
        typed = (_RADAR.format(line) if line.startswith("pyradar log") else line for line in lines)
        _run(root, USER, "\n".join(typed))
    _run(root, USER, _VERIFY)
    print("Every step worked. Left out:", *left_out, sep="\n  ")


if __name__ == "__main__":
    main()
