"""Every message that advises a flag, with a command that triggers it and ones that follow it.

Each case is a part of the message, a command, and its cures. A cure that begins with `--` is
appended to the command, where it overrides the same flag. A cure of the form `-flag` removes that
flag. Any other cure replaces the whole command.
"""

ECG, DCA = "compare run.csv", "--samples 64 --receivers 4 --chirps 2 --rate 20"

FILES = [
    ("If one of these numbers is the phase", "replay worded.txt --rate 20", "--column distance"),
    ("the signal could be column", "replay two.csv", "--column b"),
    ("are taken as I and Q", "replay pair.csv --rate 20", "--column 1,2"),
    ("the time could be", "replay clocks.csv", "--time-column host_time"),
    ("I and Q must be two columns", "replay pair.csv --rate 20 --column 1,1", "--column 1,2"),
    ("starts with a signal's numbers", "replay late.csv", "--column x"),
    (
        "holds the signal; name another",
        "replay two.csv --column b --time-column b",
        "--time-column 1",
    ),
    ("I and Q could be", "replay pairs.csv", "--column rx2_I,rx2_Q"),
    ("--rate must be from", "replay chest.csv --rate 5", "--rate 20"),
    (
        "--rate takes the place",
        "replay chest.csv --rate 20 --time-column 1",
        "-rate",
        "-time-column",
    ),
    ("timing by --rate", "replay chest.csv --rate 20", "-rate"),
    ("no row has a value in", "replay hollow.csv", "--column x"),
    ("holds differences, so they are summed", "replay steps.csv", "--kind difference"),
    (", or --time-column if it is", "replay tock.csv --column phase", "--time-column tock"),
    ("it has no time column", "replay tock.csv --column phase", "--rate 20"),
    ("which could be seconds, milliseconds", "replay count.csv", "--rate 20"),
    ("which could be seconds, milliseconds", "replay khz.csv", "--time-unit ms"),
    ("reading column", "replay ms.csv", "--time-unit ms"),
    (
        "sort the rows by time",
        "replay stopped.csv --column phase",
        "--time-column tock",
        "--rate 20",
    ),
    ("its gaps now pass the limit", "replay year.csv", "--rate 20"),
    ("the time stands still for more", "replay stops.csv", "--rate 200"),
    ("the time repeats", "replay coarse.csv", "--rate 20"),
    ("which is not read; save one sensor's IQ", "replay a111.h5", "replay cube.npy --rate 20"),
    ("which carry no times", "replay seeed.bin", "--rate 20"),
    ("total phase is unwrapped phase", "replay early.bin --rate 20", "--total-phase unwrapped"),
    ("cycle counter is stuck", "replay stuck.bin", "--rate 20"),
    ("drop --protocol", "replay ti.bin --protocol mr60bha2", "-protocol"),
    ("; leave out --", "replay chest.csv --range 0.3:1", "-range"),
    ("that --range needs", "replay cube.npy --rate 20 --range 0.5:1", "-range"),
    ("has no one vector of times", "replay cube.npy", "--rate 20"),
    ("is no list of rising times", "replay falling.npz", "--rate 20"),
    ("could be seconds, milliseconds or a count", "replay counted.npz", "--rate 20"),
    ("could be seconds, milliseconds or a count", "replay khz.npz", "--time-unit ms"),
    (" in %s; --time-unit says otherwise", "replay ms.npz", "--time-unit ms"),
    ("has several complex arrays", "replay cubes.npz --rate 20", "--column b"),
    ("and has no cell within --range", "replay ranged.npz --rate 20 --range 5:6", "--range 0:6"),
    ("it was followed elsewhere", "replay moved.npz --rate 20", "--range 1.2:2"),
    ("neither text nor a binary format", "replay adc.bin", "--config set-up.cfg", DCA),
    ("has no parameters of its own", "replay adc.bin --samples 64", "--config set-up.cfg", DCA),
    (
        "gives no parameters",
        "replay adc.bin --config bad.cfg",
        "--config set-up.cfg",
        f"replay adc.bin {DCA}",
    ),
    (
        "distances need both",
        f"replay adc.bin {DCA} --slope 93",
        "--adc-rate 2000",
        "--config set-up.cfg",
    ),
    (
        "does not fit its parameters",
        f"replay adc.bin {DCA} --chirps 4 --rate 10",
        "--layout iiqq",
        DCA,
    ),
    ("show I and Q in the other order", "replay adc.bin --config swapped.cfg", "--layout iiqq"),
    ("--min-confidence 0 logs the best guess", "replay faint.csv", "--min-confidence 0"),
    (
        "--dir names the outputs",
        "replay chest.csv --dir d --out a.csv --vitals b.csv",
        "replay chest.csv --dir d",
    ),
    (
        "show one recording",
        "replay chest.csv ms.csv --dir d --view 0 --mqtt mqtt://localhost",
        "replay chest.csv --view 0 --speed 1000",
    ),
    ("--jobs must be", "replay chest.csv --jobs 0", "--jobs 1"),
    ("several files need a folder", "replay chest.csv ms.csv", "--dir d"),
    ("add --view to serve it", "replay chest.csv --speed 1000 --view-host 127.0.0.1", "--view 0"),
    (
        "the page cannot be served",
        "replay chest.csv --speed 1000 --view-host 127.0.0.1 --view {taken}",
        "--view 0",
    ),
    ("add --plot", "decompose chest.csv --at 5", "--plot"),
    (
        "--solver exact gets closer",
        "decompose chest.csv --epsilon 1e-12 --weight 1e3,1e3,1e3",
        "--solver exact",
    ),
    ("give another --at", "decompose chest.csv --plot --at 500", "--at 5"),
    ("give another --at", "report chest.csv --out r.png --at 500", "--at 5"),
    ("--at needs the signal", "report run.csv --out r.png --at 5", "-at"),
    (
        "its logged beats; give the capture",
        "export run.csv --out r.txt --solver exact",
        "export chest.csv --out r.txt --solver exact",
    ),
    ("a --to that is later", "export run.csv --out r.txt --from 30 --to 20", "--to 40"),
    ("has no wall clock", "export run.csv --out r.txt --from 23:00", "--from 10"),
    ("--from and --to within that", "report run.csv --out r.json --from 900", "--from 10"),
    ("which is too many rows", "report years --out r.csv", "--from 0 --to 60"),
    ("--nights writes a table", "report years --nights --out r.png", "--out r.csv"),
    (
        "analyses one recording again",
        "report years --out r.json --solver exact",
        "report months --out r.json --solver exact --to 60",
    ),
    ("export a part with --from", "export months --out r.txt", "--from 0 --to 86400"),
    ("choose them with --from", "export months --out r.edf", "--from 0 --to 60"),
    ("for those, choose up to", "export months --out r.atr --to 200000", "--to 60"),
    ("could not log to", "service --user nobody --dir /usr/runs", "--dir /tmp/runs"),
    ("or give --format", "export run.csv --out r.dat", "--format rr"),
    ("is a binary format", "export run.csv --out - --format wfdb", "--out r.atr"),
    (
        "a table has no protocol",
        "simulate --out s.csv --protocol mr60bha2",
        "-protocol",
        "--out t.bin",
    ),
    ("give --user an account other than root", "service --dir /tmp --user root", "--user nobody"),
    ("or choose one with --user", "service --dir /tmp --user not-made-yet", "--user nobody"),
    ("is not a user's name", "service --dir /tmp --user a/b", "--user nobody"),
    (
        "a service has no standard input",
        "service --dir /tmp --user nobody --port -",
        "--port /dev/ttyUSB0",
    ),
    ("give a nearer --range", "service --protocol acconeer-a121 --range 1:19", "--range 1:2"),
    ("lower --rate", "service --protocol acconeer-a121 --rate 900", "--rate 20"),
    (
        "set it up with --range and --rate",
        "service --protocol acconeer-a121 --config set-up.cfg",
        "service --protocol acconeer-a121 --range 1:2 --rate 20",
    ),
    (
        "with a higher --min-confidence",
        "compare guesses.csv weak.beats.csv",
        "compare trusted.csv weak.beats.csv",
    ),
    ("the beats could be in column", f"{ECG} either.csv", "--column a"),
    ("its time starts again", f"{ECG} restarts.csv", "--reference-rate 130"),
    ("and R peaks need", f"{ECG} slow.csv", "--reference-rate 130"),
    ("is, name it with --column", f"{ECG} sleep.edf", "--column X1"),
    ("if they are sample numbers", f"{ECG} at_500.csv", "--reference-rate 500"),
    ("if these are sample numbers", f"{ECG} at_130.csv", "--reference-rate 130"),
    ("if they are a raw ECG", f"{ECG} counts.txt", "--reference-rate 130"),
    ("but it has no times", f"{ECG} ecg.txt", "--reference-rate 130"),
    ("but it has no times", f"{ECG} bpm.txt", "--reference-rate 1"),
    ("holds no heart rate", f"{ECG} zeros.csv --column hr", "--column rr"),
    ("give one row a beat, or name another", f"{ECG} zeros.csv --column small_s", "--column rr"),
    ("give --column", f"{ECG} zeros.csv --column time", "--column rr"),
    ("says itself what it holds", f"{ECG} strap.hrm --column 1", "-column"),
]

#: These cases need a radar. Each begins with the name by which `test_ports.py` makes it, or with
#: two names: one for the command and one for its cure.
PROBE = "probe --duration 30 --port {port}"
PORTS = [
    ("ti", "plugged in, so give --port", "log --dir d", "--port {port} --config-port {config}"),
    ("ti", "are the same port", f"{PROBE} --config-port {{port}}", "--config-port {config}"),
    ("ti", "A TI radar sends nothing until", PROBE, "--config-port {config}"),
    ("a121", "give --protocol acconeer-a121", PROBE, "--protocol acconeer-a121"),
    ("prompt, ti", "this is a TI radar's command port", PROBE, "--config-port {config}"),
    (
        "ti",
        "may be for other firmware",
        f"{PROBE} --config-port {{config}} --config xwr68xx-heat-map",
        "-config",
    ),
    (
        "demo",
        "leave out --config, and a profile",
        f"{PROBE} --config-port {{config}} --config no-map.cfg",
        "-config",
    ),
    ("running demo", "give --config-port, so that", PROBE, "--config-port {config}"),
    (
        "unknown chip",
        "no shipped profile fits",
        f"{PROBE} --config-port {{config}}",
        "--config xwr68xx-heat-map",
    ),
    (
        "demo",
        "nothing within --range; widen",
        f"{PROBE} --config-port {{config}} --range 15:16",
        "--range 0.3:16",
    ),
    (
        "heat map",
        "since the distances are not known",
        f"{PROBE} --range 0.3:2",
        "--config xwr68xx-heat-map",
    ),
    ("seeed", "sends one phase only", f"{PROBE} --range 0.3:2", "-range"),
    ("seeed", "sends no known protocol", f"{PROBE} --baud 9600", "--baud 115200"),
    ("mute, seeed", "give a longer --duration", f"{PROBE} --duration 1", "--duration 30"),
    ("seeed", "is a file; give a folder as --dir", "log --port {port} --dir no-map.cfg", "--dir d"),
    ("ms", "the times step by", PROBE, "--time-unit ms"),
    ("seeed", "is not a serial port", "probe --port no-map.cfg", "--port {port}"),
]

#: Advice that takes more than a command to follow, with the test that follows it.
ELSEWHERE = {
    "readings came all at once": "test_a_burst_is_read_with_a_rate",
    "check --rate, or the unit of the times": "test_only_a_wrong_rate_is_noticed",
    "free some space or give another --dir": "test_another_folder_cures_a_disk_that_fails",
    "give a --dir on a writable disk": "test_another_folder_cures_a_disk_that_fails",
    "give a --dir that you may write to": "test_another_folder_cures_a_disk_that_fails",
    "check the disk, or give another --dir": "test_another_folder_cures_a_disk_that_fails",
    "has reached --keep-gb": "test_a_limit_by_size_deletes_the_oldest_and_then_stops",
    "let --keep-gb or --keep-days delete": "test_deleting_old_captures_makes_room",
    "give a --heart-range around that": "test_an_uncertain_octave_is_named_and_a_range_settles_it",
    "give a --heart-range that holds it": "test_a_heart_outside_the_range_is_named",
    "clock; leave out --same-clock": "test_the_same_clock_is_refused_where_there_is_none",
    "reference's clock, give --same-clock": "test_uncertain_records_are_named_and_one_clock_cures",
    "give that as --settings": "test_a_login_must_be_where_the_service_finds_it",
    "--column SHEET.NAME": "test_the_first_sheet_is_read_and_any_other_can_be_named",
    "; --column names one": "test_a_lead_that_was_asked_for_stands_and_the_others_are_named",
    "log's clock, give --same-clock": "test_what_is_left_out_is_told",
    "a --range that reaches": "test_a_sweep_that_starts_later_than_asked_is_told",
    "it and give a lower --rate": "test_a_board_that_cannot_keep_up_is_explained",
    "as --rate says": "test_the_rate_leaves_a_users_own_file_alone",
    "--{} {}": "test_chirps_that_are_half_as_long_as_stated_are_refused_with_the_right_count",
    "--range {}:{}": "test_each_range_that_is_advised_gives_that_persons_beats",
    "or start pyradar with --view-host": "test_a_page_that_is_served_to_others_opens_by_any_name",
}
#: Texts that contain flags but give no advice. They are printed to be used as they are.
NO_ADVICE = (
    " --config-port {}",
    " --protocol {}",
    "--port {}{}",
    "(--protocol {})",
    "--{} is {}=",
)


def cured(command, cure):
    words, new = command.split(), cure.split()
    if cure.startswith("--"):
        return words + new
    if cure.startswith("-"):
        at = words.index(f"-{cure}")
        return words[:at] + words[at + 2 :]
    return new
