# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# distutils: define_macros=CYTHON_USE_TYPE_SPECS=1
"""rp2040py's chip with a flash cache, and a run loop that keeps out of Python where it can."""

cimport cython
from libc.string cimport memset
from rp2040py.native._cortex_m0_core cimport CortexM0Core
from rp2040py.native._rp2040 cimport RP2040
from rp2040py.native._simulation_clock cimport SimulationClock

cdef enum:
    CYCLE_NS = 8
    # The cache has 16 kB, in two ways of 8-byte lines. A line takes 28 clocks of the flash, which
    # runs at half the core's speed.
    SETS = 1024
    MISS_CYCLES = 56
    RAM_BYTES = 264 * 1024
    FLASH_BYTES = 2 * 1024 * 1024

cdef unsigned int FLASH = 0x10000000, RAM = 0x20000000, TIMER_HIGH = 0x40054024
cdef unsigned int TIMER_LOW = 0x40054028, CORE_NUMBER = 0xD0000000U, SPINLOCKS = 0xD0000100U
cdef unsigned int DIVIDER = 0xD0000060U

# The divider's registers, in order.
cdef enum:
    DIVIDEND, DIVISOR, SIGNED_DIVIDEND, SIGNED_DIVISOR, QUOTIENT, REMAINDER, STATUS, REGISTERS

cdef enum:
    READY = 1
    DIRTY = 2


@cython.final
cdef class FastChip(RP2040):
    cdef unsigned int newer[SETS]
    cdef unsigned int older[SETS]
    cdef unsigned int missed_cycles
    cdef unsigned int divider[REGISTERS]
    cdef public double booted_ns
    # Until then nothing runs, as while the flash is busy.
    cdef public double stalled_until_ns
    # Until then only interrupts run, as in a call that waits for the radio.
    cdef public double held_until_ns
    cdef public double busy_ns
    cdef public unsigned int lowest_sp
    # `run` returns before the instruction at this address, or once `halted` is set.
    cdef public unsigned int trap
    cdef public bint halted

    def flush_cache(self):
        memset(self.newer, 0, sizeof(self.newer))
        memset(self.older, 0, sizeof(self.older))

    cdef inline unsigned char* memory(self, unsigned int address) noexcept:
        """Where an address in RAM or flash is kept, or NULL for any other."""
        cdef unsigned int line = address >> 3, index = line % SETS
        if address - RAM < RAM_BYTES:
            return &self._sram[address - RAM]
        if address - FLASH >= FLASH_BYTES:
            return NULL
        if self.newer[index] != line:
            if self.older[index] != line:
                self.missed_cycles += MISS_CYCLES
            self.older[index] = self.newer[index]
            self.newer[index] = line
        return &self._flash[address - FLASH]

    cpdef unsigned int read_uint32(self, long long address) except? 0:
        cdef unsigned int at = <unsigned int> address
        cdef unsigned char* kept = self.memory(at)
        cdef unsigned long long us
        if kept:
            return (<unsigned int*> kept)[0]
        if at == TIMER_LOW or at == TIMER_HIGH:
            us = <unsigned long long> ((self.clock._nanos_counter - self.booted_ns) / 1000)
            return <unsigned int> (us if at == TIMER_LOW else us >> 32)
        if at - DIVIDER < 4 * REGISTERS:
            at = (at - DIVIDER) // 4
            if at == QUOTIENT:
                self.divider[STATUS] = READY
            return self.divider[at % 2 if at < QUOTIENT else at]
        # With one core, a spinlock is always free.
        if at == CORE_NUMBER or at - SPINLOCKS < 128:
            return at != CORE_NUMBER
        return RP2040.read_uint32(self, address)

    cpdef unsigned int read_uint16(self, long long address):
        cdef unsigned char* kept = self.memory(<unsigned int> address)
        return (<unsigned short*> kept)[0] if kept else RP2040.read_uint16(self, address)

    cpdef unsigned int read_uint8(self, long long address):
        cdef unsigned char* kept = self.memory(<unsigned int> address)
        return kept[0] if kept else RP2040.read_uint8(self, address)

    cpdef write_uint32(self, long long address, long long value):
        cdef unsigned int at = <unsigned int> address
        if at - RAM < RAM_BYTES:
            (<unsigned int*> &self._sram[at - RAM])[0] = <unsigned int> value
        elif at - DIVIDER < 4 * STATUS:
            self.divide((at - DIVIDER) // 4, <unsigned int> value)
        elif at - SPINLOCKS >= 128:
            RP2040.write_uint32(self, address, value)

    cdef void divide(self, unsigned int register, unsigned int value) noexcept:
        cdef long long dividend, divisor
        self.divider[register % 2 if register < QUOTIENT else register] = value
        self.divider[STATUS] = READY | DIRTY
        if register >= QUOTIENT:
            return
        dividend, divisor = self.divider[DIVIDEND], self.divider[DIVISOR]
        if register >= SIGNED_DIVIDEND:
            dividend, divisor = <int> dividend, <int> divisor
        self.divider[QUOTIENT] = <unsigned int> (dividend // divisor if divisor else -1)
        self.divider[REMAINDER] = <unsigned int> (dividend % divisor if divisor else dividend)

    cdef inline int execute(self, CortexM0Core core) except -1:
        """Return the cycles taken. The stock core calls Python for each conditional branch."""
        cdef unsigned short* code = <unsigned short*> self.memory(core.registers[15] & ~1U)
        cdef unsigned int condition
        cdef bint holds
        if core.interrupts_updated or not code or not 0xD000 <= code[0] < 0xDE00:
            return CortexM0Core.execute_instruction(core)
        condition = code[0] >> 9 & 7
        holds = (
            core.z if condition == 0
            else core.c if condition == 1
            else core.n if condition == 2
            else core.v if condition == 3
            else core.c and not core.z if condition == 4
            else core.n == core.v if condition == 5
            else core.n == core.v and not core.z
        )
        if holds == code[0] >> 8 & 1:
            core.registers[15] += 2
            return 1
        core.registers[15] += 4 + 2 * <signed char> code[0]
        return 2

    cpdef write_uint16(self, long long address, long long value):
        RP2040.write_uint16(self, address, value)

    cpdef write_uint8(self, long long address, long long value):
        RP2040.write_uint8(self, address, value)

    def run(self, double until_ns):
        """Return whether it stopped at the trap."""
        cdef CortexM0Core core = self.core
        cdef SimulationClock clock = self.clock
        cdef double now, ns
        while not self.halted:
            now = clock._nanos_counter
            if now >= until_ns:
                break
            if core.interrupts_updated and not (
                core.pending_interrupts & core.enabled_interrupts or core.pending_pend_sv
            ):
                core.interrupts_updated = False
            if now < self.stalled_until_ns:
                self.idle(min(until_ns, self.stalled_until_ns))
            elif core.waiting:
                self.idle(until_ns)
            elif now < self.held_until_ns and not core.ipsr:
                if not (core.interrupts_updated and core.check_for_interrupts()):
                    self.idle(min(until_ns, self.held_until_ns))
            elif core.registers[15] == self.trap:
                return True
            else:
                self.missed_cycles = 0
                ns = self.execute(core)
                ns = (ns + self.missed_cycles) * CYCLE_NS
                self.busy_ns += ns
                self.lowest_sp = min(self.lowest_sp, core.registers[13])
                if clock._next_alarm is not None and clock._next_alarm.nanos <= now + ns:
                    SimulationClock.tick(clock, ns)
                else:
                    clock._nanos_counter = now + ns
        return False

    cdef idle(self, double until_ns):
        """Let time pass, as far as the next alarm."""
        cdef SimulationClock clock = self.clock
        if clock._next_alarm is not None:
            until_ns = min(until_ns, clock._next_alarm.nanos)
        SimulationClock.tick(clock, until_ns - clock._nanos_counter)
