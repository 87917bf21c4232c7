"""Damage a file in the ways that editors, crashes and bad writers do."""

SPLINTERS = [
    *(bytes([code]) for code in b"\n\r \t#:-.e09\0\xff\xa0\x1c_,"),
    *(b"ITEM:", b"ITEM: TIMESTEP\n", b"ITEM: TIME\n", b"ITEM: NODES\n", b"ITEM: BOX BOUNDS\n"),
    *(b"9" * 19, b"1e999", b"nan", b" id a[1] a[2]", b'"', b"\xef\xbb\xbf"),
]


def mutated(data, chance):
    for _ in range(chance.randint(1, 3)):
        lines = data.splitlines(keepends=True) or [b""]
        at, line = chance.randrange(len(data) + 1), chance.randrange(len(lines))
        data = chance.choice(
            [
                data[:at] + chance.choice(SPLINTERS) + data[at:],
                data[:at] + chance.choice(SPLINTERS) + data[at + 1 :],
                data[:at] + data[at + chance.randint(1, 30) :],
                data[:at] + data,
                b"".join(lines[:line] + lines[line + 1 :]),
                b"".join([*lines[:line], chance.choice(lines), *lines[line:]]),
            ]
        )
    return data
