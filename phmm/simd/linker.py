"""The linker turns an ELF object file into one block of bytes that runs at any page boundary.

The compiler leaves a gap, called a relocation, wherever an instruction refers to a constant or to a function. Such an
instruction reaches only 2 GB on x86-64 and as little as 128 MB on ARM, so all that it refers to must lie close by. Here
the code and its constants are laid end to end, and the gaps are filled once and for all. A function of the C library is
called through a stub within the block, which jumps to an address that `loader.py` writes beside it.

The formulas are those of the System V ABI for AMD64 and of Arm's "ELF for the Arm 64-bit Architecture".
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from phmm.simd.target import ENTRY_POINT


class Image(NamedTuple):
    code: bytes
    entry: int  # where execution starts
    addresses: list[tuple[int, str]]  # 8-byte words to add an address to: a C function's, or for "" the block's own

    def as_bytes(self) -> bytes:
        """A line of text with the entry and each `place:name`, and then the code. `loader.py` reads this."""
        fields = [str(self.entry), *(f"{place}:{name}" for place, name in self.addresses)]
        return " ".join(fields).encode() + b"\n" + self.code


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


_X86, _ARM = 62, 183  # ELF's numbers for the machines
_BYTES, _SYMBOLS, _RELOCATIONS = 1, 2, 4  # types of section
_IN_MEMORY = 2  # a section's flag
_PAGE_BITS = 12

# Each jumps to the address in the 8 bytes after it: `jmp [rip + 2]`, and `ldr x16, . + 8; br x16`.
_STUBS = {_X86: bytes.fromhex("ff2502000000cccc"), _ARM: bytes.fromhex("5000005800021fd6")}

# Types of relocation. The two machines' numbers do not overlap.
_ABSOLUTE = 1, 257  # R_X86_64_64, R_AARCH64_ABS64
_DISTANCE = 2, 4, 261  # R_X86_64_PC32, R_X86_64_PLT32, R_AARCH64_PREL32
_X86_TABLE = 9, 41, 42  # R_X86_64_GOTPCREL and its two relaxable forms
_ARM_BRANCH = 282, 283  # R_AARCH64_JUMP26, R_AARCH64_CALL26
_ARM_PAGE = 275  # R_AARCH64_ADR_PREL_PG_HI21
_ARM_WITHIN_PAGE = {
    277: 1,
    278: 1,
    284: 2,
    285: 4,
    286: 8,
    299: 16,
}  # R_AARCH64_*_ABS_LO12_NC, and their units in bytes


def link(elf: bytes) -> Image:
    """Lay out an object file for x86-64 or ARM64, and fill its gaps."""
    machine, table, count = struct.unpack_from("<18xH20xQ12xH", elf)
    sections = [_Section._make(fields) for fields in struct.iter_unpack("<IIQQQQIIQQ", elf[table : table + 64 * count])]
    code, starts = bytearray(), {}
    addresses: list[tuple[int, str]] = []

    def append(content: bytes, alignment: int) -> int:
        code.extend(bytes(-len(code) % max(alignment, 1)) + content)
        return len(code) - len(content)

    for number, section in enumerate(sections):
        if section.type == _BYTES and section.flags & _IN_MEMORY:
            starts[number] = append(_content(elf, section), section.alignment)
    symbols = list(_symbols(elf, sections))
    places = {number: starts[home] + value for number, (_, home, value) in enumerate(symbols) if home in starts}
    slots = {}
    for number, (name, home, _) in enumerate(symbols):
        if name and not home:
            places[number] = append(_STUBS[machine], 16)
            slots[number] = append(bytes(8), 8)
            addresses.append((slots[number], name))
    for section in sections:
        if section.type == _RELOCATIONS and section.info in starts:
            for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", _content(elf, section)):
                gap, known = starts[section.info] + offset, slots if kind in _X86_TABLE else places
                if symbol not in known:
                    raise NotImplementedError(f"a kernel refers to the variable {symbols[symbol][0]!r}")
                _fill(code, gap, kind, known[symbol] + addend)
                if kind in _ABSOLUTE:
                    addresses.append((gap, ""))
    return Image(bytes(code), places[[name for name, *_ in symbols].index(ENTRY_POINT)], addresses)


def _content(elf: bytes, section: _Section) -> bytes:
    return elf[section.offset : section.offset + section.size]


def _symbols(elf: bytes, sections: list[_Section]) -> Iterator[tuple[str, int, int]]:
    """Each symbol's name, its section (0 if it is defined elsewhere) and its place there."""
    table = next(section for section in sections if section.type == _SYMBOLS)
    names = _content(elf, sections[table.link])
    for name, home, value in struct.iter_unpack("<I2xHQ8x", _content(elf, table)):
        yield names[name : names.index(0, name)].decode(), home, value


def _fill(code: bytearray, gap: int, kind: int, target: int) -> None:
    if kind in _ABSOLUTE:
        struct.pack_into("<q", code, gap, target)
    elif kind in _DISTANCE or kind in _X86_TABLE:
        struct.pack_into("<i", code, gap, target - gap)
    else:
        struct.pack_into("<I", code, gap, struct.unpack_from("<I", code, gap)[0] | _arm_operand(gap, kind, target))


def _arm_operand(gap: int, kind: int, target: int) -> int:
    """The bits of an instruction that say where its target is."""
    if kind in _ARM_BRANCH:
        return (target - gap) // 4 % (1 << 26)
    if kind == _ARM_PAGE:
        pages = ((target >> _PAGE_BITS) - (gap >> _PAGE_BITS)) % (1 << 21)
        return (pages & 3) << 29 | (pages >> 2) << 5
    if kind in _ARM_WITHIN_PAGE:
        return target % (1 << _PAGE_BITS) // _ARM_WITHIN_PAGE[kind] << 10
    raise NotImplementedError(f"a kernel has a relocation of the unknown type {kind}")
