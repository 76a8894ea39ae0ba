// A layered min-sum decoder that is held to the vectors after every layer. It needs memory.per_line=block
// and trace=true. Define LOAD as $readmemh or $readmemb, and ENDING as ".memh" or ".memb".
module bench;
  `include "parameters.vh"
  localparam Z = LIFTING, COLUMNS = N / Z;

  reg [Z*TOTAL_BITS-1:0] first[0:INITIAL_LINES-1], last[0:TOTALS_LINES-1], totals[0:TRACE_TOTALS_LINES-1];
  reg [Z*MESSAGE_BITS-1:0] messages[0:TRACE_MESSAGES_LINES-1];
  reg [31:0] entries[0:ENTRIES_LINES-1], taken[0:FRAMES-1], scales[0:SCALES_LINES-1], offsets[0:OFFSETS_LINES-1];

  integer total[0:N-1], reply[0:ENTRIES*Z-1], incoming[0:ENTRIES-1];
  integer frame, iteration, layer, row, e, other, i, least, negative, weight, faults = 0, compared = 0;

  // Value `place` of a word, as an integer.
  function integer value(input [Z*16-1:0] word, input integer place, input integer bits);
    integer raw, top;
    begin
      top = 1 << (bits - 1);
      raw = (word >> (place * bits)) & (2 * top - 1);
      value = raw < top ? raw : SIGN_MAGNITUDE ? top - raw : raw - 2 * top;
    end
  endfunction

  function integer clipped(input integer x, input integer bits);
    integer most;
    begin
      most = (1 << (bits - 1)) - 1;
      clipped = x > most ? most : x < -most ? -most : x;
    end
  endfunction

  function integer size(input integer x);
    size = x < 0 ? -x : x;
  endfunction

  // The bit that check `row` of its block row meets in entry e.
  function integer bit_of(input integer e, input integer row);
    bit_of = entries[4*e+2] * Z + (row + entries[4*e+3]) % Z;
  endfunction

  task compare(input integer ours, input integer theirs);
    begin
      compared = compared + 1;
      if (ours !== theirs) faults = faults + 1;
    end
  endtask

  task update_check;
    begin
      for (e = 0; e < ENTRIES; e = e + 1)
        if (entries[4*e] == layer) incoming[e] = clipped(total[bit_of(e, row)] - reply[e*Z+row], TOTAL_BITS);
      for (e = 0; e < ENTRIES; e = e + 1)
        if (entries[4*e] == layer) begin
          least = 1 << TOTAL_BITS;
          negative = 0;
          for (other = 0; other < ENTRIES; other = other + 1)
            if (entries[4*other] == layer && other != e) begin
              if (size(incoming[other]) < least) least = size(incoming[other]);
              negative = negative ^ (incoming[other] < 0);
            end
          weight = iteration * ENTRIES + e;
          least = least > offsets[weight] ? least - offsets[weight] : 0;
          least = clipped((least * scales[weight] + 64) >> 7, MESSAGE_BITS);
          reply[e*Z+row] = negative ? -least : least;
          total[bit_of(e, row)] = clipped(incoming[e] + reply[e*Z+row], TOTAL_BITS);
          compare(reply[e*Z+row], value(messages[frame*ITERATIONS*ENTRIES+weight], row, MESSAGE_BITS));
        end
    end
  endtask

  initial begin
    `LOAD({"initial", `ENDING}, first);
    `LOAD({"totals", `ENDING}, last);
    `LOAD({"trace_totals", `ENDING}, totals);
    `LOAD({"trace_messages", `ENDING}, messages);
    `LOAD({"entries", `ENDING}, entries);
    `LOAD({"iterations", `ENDING}, taken);
    `LOAD({"scales", `ENDING}, scales);
    `LOAD({"offsets", `ENDING}, offsets);
    for (frame = 0; frame < FRAMES; frame = frame + 1) begin
      for (i = 0; i < N; i = i + 1) total[i] = value(first[frame*COLUMNS+i/Z], i % Z, TOTAL_BITS);
      for (i = 0; i < ENTRIES * Z; i = i + 1) reply[i] = 0;
      for (iteration = 0; iteration < taken[frame]; iteration = iteration + 1)
        for (layer = 0; layer < LAYERS; layer = layer + 1) begin
          for (row = 0; row < Z; row = row + 1) update_check;
          for (i = 0; i < N; i = i + 1)
            compare(total[i], value(totals[((frame*ITERATIONS+iteration)*LAYERS+layer)*COLUMNS+i/Z], i % Z, TOTAL_BITS));
        end
      for (i = 0; i < N; i = i + 1) compare(total[i], value(last[frame*COLUMNS+i/Z], i % Z, TOTAL_BITS));
    end
    $writememh("dumped.hex", first);
    $display("%0d faults in %0d values", faults, compared);
  end
endmodule
