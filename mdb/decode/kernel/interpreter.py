"""The loop over packets and instructions."""

from mdb.common.limits import MAX_VALUES_PER_PACKET
from mdb.decode.kernel import (
    arithmetic,
    calibration,
    comparing,
    control,
    fault,
    fields,
    fused,
    kind,
    monitoring,
    moves,
    numbers,
    op,
    outcome,
    reg,
    reuse,
    segments,
    strings,
    structure,
    trailers,
)
from mdb.decode.kernel.bits import span
from mdb.decode.kernel.machine import END_OF_PACKET, PAUSED, Machine, Words, has_room, pause, peek, pop, push
from mdb.runtime.jit import FLAGS, INTEGER, INTEGERS, READ_BYTES, READ_INTEGERS, SHORT_INTEGERS, entry, inline
from mdb.runtime.prefetching import prefetch

_LONGEST_PACKET = 2**31 - 1

# Each group of instructions hands what it does not know to the next. Once merged, they become one jump table.


@inline
def _extract(vm: Machine, pc: int, instruction: int) -> int:
    if instruction == op.FIELDS:
        return fields.read_fields(vm, pc)
    if instruction == op.BLOCK:
        return structure.open_block(vm, pc)
    if instruction == op.DEFER:
        return segments.defer(vm, pc)
    if instruction == op.DEFER_ARRAY:
        return segments.defer_array(vm, pc)
    if instruction == op.COMPLETE:
        return segments.complete(vm, pc)
    if instruction == op.END_SEGMENT:
        return vm.memory[reg.SEGMENT_RETURN]
    if instruction == op.PEEK:
        return fields.peek_field(vm, pc)
    if instruction == op.SEEK:
        return structure.seek(vm, pc)
    if instruction == op.FITS:
        return structure.fits(vm, pc)
    if instruction == op.RECODE:
        return numbers.recode(vm, pc)
    if instruction == op.BINARY:
        return strings.read_binary(vm, pc)
    if instruction == op.STRING:
        return strings.read_string(vm, pc)
    if instruction == op.ARRAY:
        return structure.open_array(vm, pc)
    if instruction == op.NUMBERS:
        return structure.read_numbers(vm, pc)
    if instruction == op.DESCEND:
        return structure.descend(vm, pc)
    if instruction == op.ASCEND:
        return structure.ascend(vm.memory, pc)
    if instruction == op.OPEN_TRAILER_SCOPE:
        trailers.open_scope(vm.memory)
        return pc + 1
    if instruction == op.RESUME_BODY:
        trailers.resume_body(vm.memory)
        return pc + 1
    if instruction == op.CLOSE_TRAILER_SCOPE:
        trailers.close_scope(vm.memory)
        return pc + 1
    return _control(vm, pc, instruction)


@inline
def _control(vm: Machine, pc: int, instruction: int) -> int:
    code, memory = vm.code, vm.memory
    if instruction == op.JUMP:
        return code[pc + 1]
    if instruction == op.JUMP_UNLESS:
        return control.jump_unless(vm, pc)
    if instruction == op.JUMP_IF_FLAG:
        return code[pc + 3] if vm.flags[memory[reg.FRAME] + code[pc + 1]] & code[pc + 2] else pc + 4
    if instruction == op.JUMP_IF_VALUE:
        return control.jump_if_value(vm, pc)
    if instruction == op.JUMP_IF_ERROR:
        return code[pc + 1] if peek(memory)[0] == kind.ERROR else pc + 2
    if instruction == op.SHORT_CIRCUIT:
        return control.short_circuit(vm, pc)
    if instruction == op.SWITCH:
        return control.switch(vm, pc)
    if instruction == op.REPEAT:
        return control.repeat(vm, pc)
    if instruction == op.REVISIT:
        return control.revisit(vm, pc)
    if instruction == op.NEXT:
        return control.next_turn(vm, pc)
    if instruction == op.CALL:
        return control.call(vm, pc, False)
    if instruction == op.LAST_CALL:
        return control.call(vm, pc, True)
    if instruction == op.RETURN:
        return control.leave(memory)
    if instruction == op.CALL_PYTHON:
        return control.call_python(vm, pc)
    if instruction == op.FAIL:
        return control.raise_fault(vm, pc)
    if instruction == op.FINISH:
        return control.finish(memory, code[pc + 1])
    if instruction == op.VISIT_BLOCKS:
        return control.visit_blocks(vm, pc)
    if instruction == op.TOUCH:
        memory[code[pc + 1]] = memory[reg.SERIAL]
        return pc + 2
    if instruction == op.JUMP_IF_UNTOUCHED:
        return pc + 3 if memory[code[pc + 1]] == memory[reg.SERIAL] else code[pc + 2]
    if instruction == op.TEST:
        return fused.test(vm, pc)
    return _move(vm, pc, instruction)


@inline
def _move(vm: Machine, pc: int, instruction: int) -> int:
    code, memory = vm.code, vm.memory
    if instruction == op.PUSH:
        push(memory, memory[code[pc + 1]], memory[code[pc + 1] + 1])
        return pc + 2
    if instruction == op.SAVE:
        memory[code[pc + 1]], memory[code[pc + 1] + 1] = pop(memory)
        return pc + 2
    if instruction == op.LOAD:
        value_kind, word = moves.loaded(vm, pc)
        push(memory, value_kind, word)
        return pc + 4
    if instruction == op.LOAD_TEXT:
        return strings.load_text(vm, pc)
    if instruction == op.STORE:
        value_kind, word = pop(memory)
        return moves.store(vm, pc, value_kind, word)
    if instruction == op.SET_FLAGS:
        return moves.set_flags(vm, pc)
    if instruction == op.SET_CELL:
        vm.tape[memory[reg.FRAME] + code[pc + 1]] = code[pc + 2]
        return pc + 3
    if instruction == op.PUBLISH:
        return moves.publish(vm, pc)
    if instruction == op.RECALL:
        value_kind, word = moves.recalled(vm, pc)
        push(memory, value_kind, word)
        return pc + 5
    return _compute(vm, pc, instruction)


@inline
def _compute(vm: Machine, pc: int, instruction: int) -> int:
    code, memory = vm.code, vm.memory
    if instruction == op.COMPARE:
        b_kind, b = pop(memory)
        a_kind, a = pop(memory)
        value_kind, word = comparing.compared(memory, code[pc + 1], a_kind, a, b_kind, b)
        push(memory, value_kind, word)
        return pc + 2
    if instruction == op.UNARY:
        a_kind, a = pop(memory)
        value_kind, word = arithmetic.unary(memory, code[pc + 1], code[pc + 2] != 0, a_kind, a)
        push(memory, value_kind, word)
        return pc + 3
    if instruction == op.DYADIC:
        b_kind, b = pop(memory)
        a_kind, a = pop(memory)
        value_kind, word = arithmetic.dyadic(memory, code[pc + 1], code[pc + 2] != 0, a_kind, a, b_kind, b)
        push(memory, value_kind, word)
        return pc + 3
    if instruction == op.CONVERT:
        return fused.convert(vm, pc)
    if instruction == op.TIME:
        return calibration.to_nanoseconds(vm, pc)
    if instruction == op.ADD_LEAP_SECONDS:
        return calibration.add_leap_seconds(vm, pc)
    if instruction == op.PARSE_NUMBER:
        strings.parse_number(memory, code[pc + 1] != 0)
        return pc + 2
    if instruction == op.VALID_RANGES:
        return monitoring.valid_ranges(vm, pc)
    if instruction == op.ALARM_RANGES:
        return monitoring.alarm_ranges(vm, pc)
    if instruction == op.ALARM:
        monitoring.raise_level(vm, code[pc + 1], code[pc + 2], 0)
        return pc + 3
    if instruction == op.CHANGE:
        return monitoring.change(vm, pc)
    value_kind, word = pop(memory)
    after, value_kind, word = calibration.calibrate(code, pc, value_kind, word)
    push(memory, value_kind, word)
    return after


@inline
def _execute(vm: Machine, pc: int) -> int:
    while pc > 0:
        pc = _extract(vm, pc, vm.code[pc])
    return pc


@inline
def _begin_packet(memory: Words, start: int, length: int, time: int) -> None:
    memory[reg.SERIAL] += 1
    memory[reg.TIME] = time
    memory[reg.START] = memory[reg.CURSOR] = memory[reg.ORIGIN] = memory[reg.FURTHEST] = 8 * start
    memory[reg.END] = memory[reg.PACKET_END] = memory[reg.TRAILER] = 8 * (start + length)
    memory[reg.BODY_CURSOR] = trailers.NO_BODY
    memory[reg.CONTAINER] = memory[reg.ENTERED] = memory[reg.CONTAINER_END] = -1
    memory[reg.PACKET_TAPE] = memory[reg.TAPE]
    memory[reg.PACKET_MARKS] = memory[reg.VISITED] = memory[reg.MARKS]
    memory[reg.BUDGET] = MAX_VALUES_PER_PACKET
    memory[reg.ON_FAULT] = memory[reg.EPILOGUE]
    memory[reg.FAULT] = fault.NONE
    memory[reg.DEPTH] = memory[reg.RECORDING] = 0
    memory[reg.TOP] = reg.VALUE_STACK
    memory[reg.CONTROL] = reg.CONTROL_STACK


@inline
def _begin_completion(memory: Words, outcomes: Words) -> None:
    """Points the registers at the cells and marks that a packet already has."""
    row = memory[reg.PACKET] * outcome.WIDTH
    memory[reg.PACKET_TAPE] = outcomes[row + outcome.TAPE]
    memory[reg.VISITED], memory[reg.MARKS] = outcomes[row + outcome.FIRST_MARK], outcomes[row + outcome.END_MARK]
    memory[reg.ON_FAULT] = END_OF_PACKET


@inline
def _write_outcome(vm: Machine, outcomes: Words) -> None:
    memory = vm.memory
    row = memory[reg.PACKET] * outcome.WIDTH
    outcomes[row + outcome.CELLS] = memory[reg.TAPE] - memory[reg.PACKET_TAPE]
    outcomes[row + outcome.CONTAINER] = memory[reg.CONTAINER]
    outcomes[row + outcome.LAST_ENTERED] = memory[reg.LAST_ENTERED]
    outcomes[row + outcome.TAPE] = memory[reg.PACKET_TAPE]
    outcomes[row + outcome.FIRST_MARK] = memory[reg.PACKET_MARKS]
    outcomes[row + outcome.END_MARK] = memory[reg.MARKS]
    outcomes[row + outcome.SURPLUS] = max(memory[reg.PACKET_END] - memory[reg.FURTHEST], 0) >> 3
    outcomes[row + outcome.FAULT] = memory[reg.FAULT]
    if memory[reg.FAULT]:
        at = memory[reg.MARKS]
        memory[reg.MARKS] = at + outcome.FAULT_WIDTH
        vm.marks[at + outcome.FAULT_PC] = memory[reg.FAULT_PC]
        _write_long(vm.marks, at + outcome.FAULT_BIT, memory[reg.FAULT_BIT])
        _write_long(vm.marks, at + outcome.FAULT_DETAIL, memory[reg.FAULT_DETAIL])


@inline
def _write_long(marks: Words, at: int, number: int) -> None:
    marks[at], marks[at + 1] = number & 0x7FFFFFFF, number >> 31


@entry(
    *(READ_INTEGERS, INTEGERS, READ_BYTES, READ_INTEGERS, READ_INTEGERS, READ_INTEGERS),
    *(INTEGERS, FLAGS, SHORT_INTEGERS, SHORT_INTEGERS, INTEGERS, INTEGER, INTEGER),
    notice="compiling the decoder, which takes about half a minute",
)
def run(
    code: Words,
    memory: Words,
    data: Words,
    starts: Words,
    lengths: Words,
    times: Words,
    tape: Words,
    flags: Words,
    marks: Words,
    outcomes: Words,
    reuse_table: Words,
    resume: int,
    enough_cells: int,
) -> int:
    """Decodes until the packets run out, they have `enough_cells`, or Python must step in.

    With an empty `reuse_table`, every packet is interpreted.
    """
    vm = Machine(span(code), span(memory), span(data), span(tape), span(flags), span(marks))
    memory, count, reuses, table = vm.memory, len(starts), len(reuse_table) > 0, span(reuse_table)
    memory[reg.DATA_SIZE], memory[reg.TAPE_SIZE], memory[reg.MARKS_SIZE] = len(data), len(tape), len(marks)
    completing, pc = memory[reg.MODE] == reg.COMPLETING, memory[reg.PC]
    if not resume:
        for cell in range(len(flags)):
            vm.flags[cell] = 0
        pc = memory[reg.PACKET] = memory[reg.TAPE] = memory[reg.MARKS] = memory[reg.UNWRITTEN_CELLS] = 0
    if reuses and pc == END_OF_PACKET and memory[reg.PACKET] == 0:
        reuse.clear(table)
    while True:
        if pc == END_OF_PACKET:
            if reuses:
                reuse.take_known_packets(vm, table, span(starts), span(lengths), count, span(outcomes), enough_cells)
            packet = memory[reg.PACKET]
            if packet == count or memory[reg.TAPE] + memory[reg.UNWRITTEN_CELLS] + memory[reg.MARKS] >= enough_cells:
                return outcome.DONE
            start, length = span(starts)[packet], span(lengths)[packet]
            if not (0 <= start <= len(data) and 0 <= length <= min(len(data) - start, _LONGEST_PACKET)):
                return outcome.PACKET_OUTSIDE_DATA
            prefetch(vm.data, span(starts)[min(packet + reuse.PACKETS_AHEAD, count - 1)])
            if not has_room(memory, 0):
                pause(memory, END_OF_PACKET, outcome.NEEDS_ROOM)
                return outcome.NEEDS_ROOM
            _begin_packet(memory, start, length, times[packet] if len(times) else reg.NO_TIME)
            if reuses:
                reuse.start_recording(memory, table, start)
            if completing:
                _begin_completion(memory, span(outcomes))
            pc = memory[reg.COMPLETION if completing else reg.ENTRY_POINT]
        pc = _execute(vm, pc)
        if pc == PAUSED:
            return memory[reg.REQUEST]
        if not completing:
            _write_outcome(vm, span(outcomes))
        if memory[reg.RECORDING]:
            reuse.finish_recording(vm, table)
        memory[reg.PACKET] += 1
