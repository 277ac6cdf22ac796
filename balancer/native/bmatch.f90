! The Fortran interface to bmatch.h, which documents the options. Compile this file with your
! program. Ranks count from 0, as in MPI. Tasks, blocks and entries count from 1, and a result has 0
! for none; only the text of an explanation counts tasks from 0. What is a row for each task or
! rank in C is a column here: coordinates(n_dimensions, n_tasks), phase_loads(n_phases, n_ranks).

! The C structures, and how Fortran arguments fill them. Programs use the module bmatch instead.
module bmatch_binding
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: &
    BMATCH_OK = 0, BMATCH_BAD_ARGUMENT = 1, BMATCH_BAD_COST = 2, BMATCH_BAD_SPEED = 3, &
    BMATCH_BAD_INITIAL_LOAD = 4, BMATCH_BAD_CAP = 5, BMATCH_BAD_PREVIOUS = 6, &
    BMATCH_CAPS_TOO_SMALL = 7, BMATCH_TOO_FEW_MOVES = 8, BMATCH_OVERFLOW = 9, &
    BMATCH_NO_MEMORY = 10, BMATCH_INTERRUPTED = 11, BMATCH_BAD_SIZE = 12, &
    BMATCH_BAD_CAPACITY = 13, BMATCH_BAD_BLOCK = 14, BMATCH_BAD_BLOCK_SIZE = 15, &
    BMATCH_BAD_PIN = 16, BMATCH_BAD_GROUP = 17, BMATCH_BAD_MESSAGE = 18, &
    BMATCH_BAD_MOVE_COST = 19, BMATCH_INFEASIBLE = 20, BMATCH_NOT_FOUND = 21, &
    BMATCH_MPI_ERROR = 22, BMATCH_BAD_COORDINATE = 23, BMATCH_BAD_TOPOLOGY = 24, &
    BMATCH_BAD_NEED = 25, BMATCH_BAD_BLOCK_OWNER = 26, BMATCH_BAD_MIN_TASKS = 27, &
    BMATCH_REPEATED_ID = 28, BMATCH_UNKNOWN_ID = 29
  integer, parameter :: BMATCH_LIMIT_NONE = 0, BMATCH_LIMIT_TASKS = 1, BMATCH_LIMIT_CAPACITY = 2, &
                        BMATCH_LIMIT_APART = 3, BMATCH_LIMIT_MOVES = 4, &
                        BMATCH_LIMIT_MIN_TASKS = 5, BMATCH_LIMIT_CONTIGUOUS = 6
  integer, parameter :: BMATCH_AUTO = 0, BMATCH_SUBMODULAR = 1
  integer, parameter :: BMATCH_UNLIMITED = -1, BMATCH_EVEN = -2, BMATCH_AUTO_CAP = -3
  integer, parameter :: BMATCH_NEW_TASK = -1, BMATCH_NONE = -1, BMATCH_DRAWN = -1
  real(c_double), parameter :: BMATCH_DYNAMIC = 0.3_c_double

  type, bind(c) :: bmatch_result
    real(c_double) :: makespan = 0, bound = 0, mean_load = 0
    integer(c_int64_t) :: moves = 0, oversized_task = 0, detail = 0
    real(c_double) :: off_rank_traffic = 0, moved = 0, shortfall = 0
    integer(c_int32_t) :: limit = BMATCH_LIMIT_NONE
    character(kind=c_char) :: explanation(252) = c_null_char
  end type bmatch_result

  type, bind(c) :: c_options
    integer(c_int64_t) :: max_tasks = BMATCH_AUTO_CAP
    type(c_ptr) :: rank_caps = c_null_ptr, speeds = c_null_ptr
    type(c_ptr) :: initial_loads = c_null_ptr, previous = c_null_ptr
    integer(c_int64_t) :: max_moves = BMATCH_UNLIMITED
    real(c_double) :: tolerance = -1
    type(c_funptr) :: should_stop = c_null_funptr
    type(c_ptr) :: context = c_null_ptr
    integer(c_int32_t) :: method = BMATCH_AUTO
    type(c_ptr) :: sizes = c_null_ptr, capacity = c_null_ptr
    type(c_ptr) :: block = c_null_ptr, block_sizes = c_null_ptr
    integer(c_int64_t) :: n_blocks = 0
    type(c_ptr) :: pinned = c_null_ptr, apart = c_null_ptr
    type(c_ptr) :: sources = c_null_ptr, targets = c_null_ptr, bytes = c_null_ptr
    integer(c_int64_t) :: n_messages = 0
    type(c_ptr) :: move_costs = c_null_ptr
    real(c_double) :: max_moved = 0
    type(c_ptr) :: memory = c_null_ptr, coordinates = c_null_ptr
    integer(c_int32_t) :: n_dimensions = 0, contiguous = 0
    type(c_ptr) :: topology = c_null_ptr
    integer(c_int32_t) :: n_levels = 0, n_phases = 0, concurrent = 0, n_resources = 0
    integer(c_int64_t) :: min_tasks = 0
    type(c_ptr) :: rank_min_tasks = c_null_ptr, needs_starts = c_null_ptr, needs = c_null_ptr
    type(c_ptr) :: block_owner = c_null_ptr, fetched = c_null_ptr, traffic_by_level = c_null_ptr
  end type c_options

  type, bind(c) :: c_schedule
    integer(c_int64_t) :: n_tasks = 0, n_bundles = 0
    integer(c_int32_t) :: n_ranks = 0
    type(c_ptr) :: owner = c_null_ptr, tasks = c_null_ptr, starts = c_null_ptr
    real(c_double) :: makespan = 0, bound = 0
  end type c_schedule

  ! Copies of the arguments, each one entry longer so that an empty one has an address too.
  type :: real_copy
    real(c_double), allocatable :: values(:)
  end type real_copy
  type :: integer_copy
    integer(c_int32_t), allocatable :: values(:)
  end type integer_copy
  type :: count_copy
    integer(c_int64_t), allocatable :: values(:)
  end type count_copy

  ! Its options point into its own arrays, so it must be a target and stay where it is.
  type :: c_request
    type(c_options) :: options
    logical :: sound = .true.
    integer :: n_tasks = 0, n_ranks = 0, n_reals = 0, n_integers = 0, n_counts = 0
    type(real_copy) :: reals(10)
    type(integer_copy) :: integers(8)
    type(count_copy) :: counts(3)
    integer(c_int8_t), allocatable :: pinned(:)
    real(c_double), allocatable :: costs(:), loads(:), memory(:), fetched(:), traffic_by_level(:)
  end type c_request

contains

  subroutine put_reals(request, address, count, values)
    type(c_request), intent(inout), target :: request
    type(c_ptr), intent(out) :: address
    integer, intent(in) :: count
    real(c_double), intent(in), optional :: values(:)

    address = c_null_ptr
    if (.not. present(values)) return
    request%sound = request%sound .and. size(values) == count
    request%n_reals = request%n_reals + 1
    allocate (request%reals(request%n_reals)%values(size(values) + 1))
    request%reals(request%n_reals)%values(:size(values)) = values
    address = c_loc(request%reals(request%n_reals)%values)
  end subroutine put_reals

  ! Numbers that count from `first` are made to count from 0. One below that becomes a fault.
  subroutine put_integers(request, address, count, first, values)
    type(c_request), intent(inout), target :: request
    type(c_ptr), intent(out) :: address
    integer, intent(in) :: count, first
    integer(c_int32_t), intent(in), optional :: values(:)

    address = c_null_ptr
    if (.not. present(values)) return
    request%sound = request%sound .and. size(values) == count
    request%n_integers = request%n_integers + 1
    allocate (request%integers(request%n_integers)%values(size(values) + 1))
    request%integers(request%n_integers)%values(:size(values)) = &
      merge(values - first, merge(BMATCH_NONE, BMATCH_NONE - 1, values == BMATCH_NONE), &
            values >= first)
    address = c_loc(request%integers(request%n_integers)%values)
  end subroutine put_integers

  subroutine put_counts(request, address, count, values)
    type(c_request), intent(inout), target :: request
    type(c_ptr), intent(out) :: address
    integer, intent(in) :: count
    integer, intent(in), optional :: values(:)

    address = c_null_ptr
    if (.not. present(values)) return
    request%sound = request%sound .and. size(values) == count
    request%n_counts = request%n_counts + 1
    request%counts(request%n_counts)%values = [int(values, c_int64_t), 0_c_int64_t]
    address = c_loc(request%counts(request%n_counts)%values)
  end subroutine put_counts

  ! A matrix of `width` x `count`, in place of a vector if `address` is that of one.
  subroutine put_columns(request, address, width, count, values)
    type(c_request), intent(inout), target :: request
    type(c_ptr), intent(inout) :: address
    integer, intent(in) :: width, count
    real(c_double), intent(in), optional :: values(:, :)

    if (.not. present(values)) return
    call check_shape(request, width, count, values)
    request%sound = request%sound .and. .not. c_associated(address)
    request%n_reals = request%n_reals + 1
    associate (copy => request%reals(request%n_reals))
      allocate (copy%values(size(values, kind=c_int64_t) + 1))
      call flatten(values, copy%values)
    end associate
    address = c_loc(request%reals(request%n_reals)%values)
  end subroutine put_columns

  ! Unlike reshape, this needs no temporary, which some compilers would put on the stack.
  subroutine flatten(values, flat)
    real(c_double), intent(in) :: values(:, :)
    real(c_double), intent(out) :: flat(size(values, 1), size(values, 2))

    flat = values
  end subroutine flatten

  subroutine check_shape(request, width, count, values)
    type(c_request), intent(inout) :: request
    integer, intent(in) :: width, count
    real(c_double), intent(in), optional :: values(:, :)

    if (present(values)) &
      request%sound = request%sound .and. width > 0 .and. all(shape(values) == [width, count])
  end subroutine check_shape

  ! The put_ procedures below are called in their order here. This one takes costs or phase_costs.
  subroutine put_costs(request, n_ranks, costs, loads, phase_costs, phase_loads, concurrent)
    type(c_request), intent(inout), target :: request
    integer, intent(in) :: n_ranks
    real(c_double), intent(in), optional :: costs(:), loads(:), phase_costs(:, :), phase_loads(:, :)
    logical, intent(in), optional :: concurrent
    integer :: n_phases

    n_phases = 0
    request%n_ranks = n_ranks
    request%sound = present(costs) .neqv. present(phase_costs)
    if (present(phase_costs)) then
      n_phases = size(phase_costs, 1)
      request%n_tasks = size(phase_costs, 2)
      allocate (request%costs(size(phase_costs, kind=c_int64_t)))
      call flatten(phase_costs, request%costs)
    else if (present(costs)) then
      request%n_tasks = size(costs)
      request%costs = costs
    else
      allocate (request%costs(0))
    end if
    request%options%n_phases = n_phases
    if (present(concurrent)) request%options%concurrent = merge(1, 0, concurrent)
    if (present(loads)) &
      request%sound = request%sound .and. size(loads) == n_ranks .and. n_phases == 0
    call check_shape(request, n_phases, request%n_tasks, phase_costs)
    call check_shape(request, n_phases, n_ranks, phase_loads)
    allocate (request%loads(int(max(n_ranks, 1), c_int64_t) * max(n_phases, 1)))
  end subroutine put_costs

  subroutine put_ranks(request, max_tasks, rank_caps, speeds, initial_loads, capacity, tolerance, &
                       min_tasks, rank_min_tasks)
    type(c_request), intent(inout), target :: request
    integer, intent(in), optional :: max_tasks, rank_caps(:), min_tasks, rank_min_tasks(:)
    real(c_double), intent(in), optional :: speeds(:), initial_loads(:), capacity(:), tolerance
    type(c_options) :: options
    integer :: n_ranks

    options = request%options
    n_ranks = request%n_ranks
    if (present(max_tasks)) options%max_tasks = max_tasks
    if (present(min_tasks)) options%min_tasks = min_tasks
    if (present(tolerance)) options%tolerance = tolerance
    call put_counts(request, options%rank_caps, n_ranks, rank_caps)
    call put_counts(request, options%rank_min_tasks, n_ranks, rank_min_tasks)
    call put_reals(request, options%speeds, n_ranks, speeds)
    call put_reals(request, options%initial_loads, n_ranks, initial_loads)
    call put_reals(request, options%capacity, n_ranks, capacity)
    request%options = options
  end subroutine put_ranks

  subroutine put_tasks(request, previous, max_moves, sizes, block, block_sizes, pinned, apart, &
                       sources, targets, bytes, move_costs, max_moved)
    type(c_request), intent(inout), target :: request
    integer, intent(in), optional :: max_moves
    integer(c_int32_t), intent(in), optional :: previous(:), block(:), apart(:)
    integer(c_int32_t), intent(in), optional :: sources(:), targets(:)
    real(c_double), intent(in), optional :: sizes(:), block_sizes(:), bytes(:), move_costs(:)
    real(c_double), intent(in), optional :: max_moved
    logical, intent(in), optional :: pinned(:)
    type(c_options) :: options
    integer :: n, n_blocks, n_messages

    n = request%n_tasks
    options = request%options
    n_blocks = 0
    n_messages = 0
    if (present(block_sizes)) n_blocks = size(block_sizes)
    if (present(bytes)) n_messages = size(bytes)
    options%n_blocks = n_blocks
    options%n_messages = n_messages
    call put_integers(request, options%previous, n, 0, previous)
    call put_integers(request, options%block, n, 1, block)
    call put_integers(request, options%apart, n, 0, apart)
    call put_integers(request, options%sources, n_messages, 1, sources)
    call put_integers(request, options%targets, n_messages, 1, targets)
    call put_reals(request, options%sizes, n, sizes)
    call put_reals(request, options%block_sizes, n_blocks, block_sizes)
    call put_reals(request, options%bytes, n_messages, bytes)
    call put_reals(request, options%move_costs, n, move_costs)
    if (present(pinned)) then
      request%sound = request%sound .and. size(pinned) == n
      allocate (request%pinned(size(pinned) + 1))
      request%pinned(:size(pinned)) = merge(1_c_int8_t, 0_c_int8_t, pinned)
      options%pinned = c_loc(request%pinned)
    end if
    if (present(max_moves)) options%max_moves = max_moves
    if (present(max_moved)) then
      request%sound = request%sound .and. present(move_costs) .and. max_moved >= 0
      options%max_moves = 0
      options%max_moved = max_moved
    end if
    request%options = options
  end subroutine put_tasks

  ! With resource_sizes, the capacity and the memory must have a row for each resource too.
  subroutine put_resources(request, memory, resource_sizes, resource_capacity, resource_memory)
    type(c_request), intent(inout), target :: request
    real(c_double), intent(in), optional :: memory(:), resource_sizes(:, :)
    real(c_double), intent(in), optional :: resource_capacity(:, :), resource_memory(:, :)
    type(c_options) :: options
    integer :: n, n_ranks

    options = request%options
    n_ranks = request%n_ranks
    n = 0
    if (present(resource_sizes)) n = size(resource_sizes, 1)
    options%n_resources = n
    if (n > 0 .and. (present(memory) .or. c_associated(options%capacity))) request%sound = .false.
    if (present(memory)) request%sound = request%sound .and. size(memory) == n_ranks
    call put_columns(request, options%sizes, n, (request%n_tasks), resource_sizes)
    call put_columns(request, options%capacity, n, n_ranks, resource_capacity)
    call check_shape(request, n, n_ranks, resource_memory)
    allocate (request%memory(int(max(n_ranks, 1), c_int64_t) * max(n, 1)))
    if (present(memory) .or. present(resource_memory)) options%memory = c_loc(request%memory)
    request%options = options
  end subroutine put_resources

  subroutine put_geometry(request, coordinates, contiguous, topology, traffic_by_level)
    type(c_request), intent(inout), target :: request
    real(c_double), intent(in), optional :: coordinates(:, :), traffic_by_level(:)
    logical, intent(in), optional :: contiguous
    integer(c_int32_t), intent(in), optional :: topology(:)
    type(c_options) :: options

    options = request%options
    if (present(coordinates)) options%n_dimensions = size(coordinates, 1)
    if (present(contiguous)) options%contiguous = merge(1, 0, contiguous)
    if (present(topology)) options%n_levels = size(topology)
    call put_columns(request, options%coordinates, int(options%n_dimensions), (request%n_tasks), &
                     coordinates)
    call put_integers(request, options%topology, int(options%n_levels), 0, topology)
    if (present(traffic_by_level)) then
      allocate (request%traffic_by_level(max(options%n_levels, 1)))
      request%sound = request%sound .and. size(traffic_by_level) == size(request%traffic_by_level)
      options%traffic_by_level = c_loc(request%traffic_by_level)
    end if
    request%options = options
  end subroutine put_geometry

  ! Task t needs needs(needs_starts(t) : needs_starts(t + 1) - 1). The starts may also begin at 0,
  ! like a schedule's; either way they must span all of `needs`.
  subroutine put_needs(request, needs_starts, needs, block_owner, fetched)
    type(c_request), intent(inout), target :: request
    integer, intent(in), optional :: needs_starts(:)
    integer(c_int32_t), intent(in), optional :: needs(:), block_owner(:)
    real(c_double), intent(in), optional :: fetched(:)
    type(c_options) :: options
    integer :: n

    options = request%options
    n = request%n_tasks
    if (present(needs_starts) .and. present(needs)) then
      request%sound = request%sound .and. size(needs_starts) == n + 1
      if (request%sound) request%sound = any(needs_starts(1) == [0, 1]) .and. &
        minval(needs_starts) >= 0 .and. maxval(needs_starts) == needs_starts(n + 1) .and. &
        needs_starts(n + 1) - needs_starts(1) == size(needs)
      if (request%sound) &
        call put_counts(request, options%needs_starts, n + 1, needs_starts - needs_starts(1))
      call put_integers(request, options%needs, size(needs), 1, needs)
    else if (present(needs_starts) .or. present(needs)) then
      request%sound = .false.
    end if
    call put_integers(request, options%block_owner, int(options%n_blocks), 0, block_owner)
    if (present(fetched)) then
      request%sound = request%sound .and. size(fetched) == request%n_ranks
      allocate (request%fetched(max(request%n_ranks, 1)))
      options%fetched = c_loc(request%fetched)
    end if
    request%options = options
  end subroutine put_needs

  subroutine hand_back(request, status, found, result, loads, memory, phase_loads, &
                       resource_memory, fetched, traffic_by_level)
    type(c_request), intent(in) :: request
    integer, intent(in) :: status
    type(bmatch_result), intent(in) :: found
    type(bmatch_result), intent(out), optional :: result
    real(c_double), intent(inout), optional :: loads(:), memory(:), fetched(:), traffic_by_level(:)
    real(c_double), intent(inout), optional :: phase_loads(:, :), resource_memory(:, :)

    if (status == BMATCH_OK) then
      if (present(loads)) loads = request%loads
      if (present(memory)) memory = request%memory
      if (present(phase_loads)) phase_loads = reshape(request%loads, shape(phase_loads))
      if (present(resource_memory)) &
        resource_memory = reshape(request%memory, shape(resource_memory))
      if (present(fetched)) fetched = request%fetched
      if (present(traffic_by_level)) traffic_by_level = request%traffic_by_level
    end if
    if (.not. present(result)) return
    result = found
    result%oversized_task = found%oversized_task + 1
    if (status /= BMATCH_CAPS_TOO_SMALL .and. status /= BMATCH_TOO_FEW_MOVES) &
      result%detail = found%detail + 1
  end subroutine hand_back

end module bmatch_binding

module bmatch
  use, intrinsic :: iso_c_binding
  use bmatch_binding
  implicit none
  private
  public :: bmatch_assign, bmatch_plan_schedule, bmatch_free_schedule
  public :: bmatch_status_message, bmatch_explanation, bmatch_result
  public :: BMATCH_OK, BMATCH_BAD_ARGUMENT, BMATCH_BAD_COST, BMATCH_BAD_SPEED, &
            BMATCH_BAD_INITIAL_LOAD, BMATCH_BAD_CAP, BMATCH_BAD_PREVIOUS, BMATCH_CAPS_TOO_SMALL, &
            BMATCH_TOO_FEW_MOVES, BMATCH_OVERFLOW, BMATCH_NO_MEMORY, BMATCH_INTERRUPTED, &
            BMATCH_BAD_SIZE, BMATCH_BAD_CAPACITY, BMATCH_BAD_BLOCK, BMATCH_BAD_BLOCK_SIZE, &
            BMATCH_BAD_PIN, BMATCH_BAD_GROUP, BMATCH_BAD_MESSAGE, BMATCH_BAD_MOVE_COST, &
            BMATCH_INFEASIBLE, BMATCH_NOT_FOUND, BMATCH_MPI_ERROR, BMATCH_LIMIT_NONE, &
            BMATCH_LIMIT_TASKS, BMATCH_LIMIT_CAPACITY, BMATCH_LIMIT_APART, BMATCH_LIMIT_MOVES, &
            BMATCH_AUTO, BMATCH_SUBMODULAR, BMATCH_UNLIMITED, BMATCH_EVEN, BMATCH_AUTO_CAP, &
            BMATCH_NEW_TASK, BMATCH_NONE, BMATCH_DRAWN, BMATCH_DYNAMIC, BMATCH_BAD_COORDINATE, &
            BMATCH_BAD_TOPOLOGY, BMATCH_BAD_NEED, BMATCH_BAD_BLOCK_OWNER, BMATCH_BAD_MIN_TASKS, &
            BMATCH_LIMIT_MIN_TASKS, BMATCH_LIMIT_CONTIGUOUS, BMATCH_REPEATED_ID, BMATCH_UNKNOWN_ID

  ! Part k is tasks(starts(k) + 1 : starts(k + 1)). Parts 0 to n_ranks - 1 are the ranks' fixed
  ! tasks, and the others the bundles.
  type, public :: bmatch_schedule
    integer :: n_ranks = 0, n_bundles = 0
    integer(c_int32_t), pointer :: owner(:) => null(), tasks(:) => null()
    integer(c_int64_t), pointer :: starts(:) => null()
    type(c_schedule) :: in_c
  end type bmatch_schedule

  interface
    integer(c_int) function c_assign(n_tasks, costs, n_ranks, options, owner, loads, result) &
        bind(c, name="bmatch_assign_3")
      import
      integer(c_int64_t), value :: n_tasks
      real(c_double), intent(in) :: costs(*)
      integer(c_int32_t), value :: n_ranks
      type(c_options), intent(in) :: options
      integer(c_int32_t), intent(inout) :: owner(*)
      real(c_double), intent(inout) :: loads(*)
      type(bmatch_result), intent(out) :: result
    end function c_assign

    integer(c_int) function c_plan(n_tasks, costs, n_ranks, dynamic, options, schedule, result) &
        bind(c, name="bmatch_plan_schedule_3")
      import
      integer(c_int64_t), value :: n_tasks
      real(c_double), intent(in) :: costs(*)
      integer(c_int32_t), value :: n_ranks
      real(c_double), value :: dynamic
      type(c_options), intent(in) :: options
      type(c_schedule), intent(out) :: schedule
      type(bmatch_result), intent(out) :: result
    end function c_plan

    subroutine c_free(schedule) bind(c, name="bmatch_free_schedule")
      import
      type(c_schedule), intent(inout) :: schedule
    end subroutine c_free

    type(c_ptr) function c_status_message(status) bind(c, name="bmatch_status_message")
      import
      integer(c_int), value :: status
    end function c_status_message

    integer(c_size_t) function c_length(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function c_length
  end interface

contains

  ! For phases, give phase_costs and phase_loads in place of costs and loads. For several resources,
  ! give resource_sizes, resource_capacity and resource_memory in place of sizes, capacity and
  ! memory. An array of the wrong shape gives BMATCH_BAD_ARGUMENT.
  subroutine bmatch_assign(costs, n_ranks, owner, status, loads, result, max_tasks, rank_caps, &
                           speeds, initial_loads, previous, max_moves, tolerance, method, sizes, &
                           capacity, block, block_sizes, pinned, apart, sources, targets, bytes, &
                           move_costs, max_moved, memory, coordinates, contiguous, topology, &
                           min_tasks, rank_min_tasks, needs_starts, needs, block_owner, &
                           fetched, traffic_by_level, phase_costs, phase_loads, &
                           concurrent, resource_sizes, resource_capacity, &
                           resource_memory)
    real(c_double), intent(in), optional :: costs(:)
    integer, intent(in) :: n_ranks
    integer(c_int32_t), intent(inout) :: owner(:)
    integer, intent(out) :: status
    real(c_double), intent(inout), optional :: loads(:), memory(:)
    type(bmatch_result), intent(out), optional :: result
    integer, intent(in), optional :: max_tasks, rank_caps(:), max_moves, method
    real(c_double), intent(in), optional :: speeds(:), initial_loads(:), tolerance, max_moved
    real(c_double), intent(in), optional :: sizes(:), capacity(:), block_sizes(:), bytes(:)
    real(c_double), intent(in), optional :: move_costs(:)
    integer(c_int32_t), intent(in), optional :: previous(:), block(:), apart(:)
    integer(c_int32_t), intent(in), optional :: sources(:), targets(:)
    logical, intent(in), optional :: pinned(:)
    logical, intent(in), optional :: contiguous, concurrent
    integer, intent(in), optional :: min_tasks, rank_min_tasks(:), needs_starts(:)
    integer(c_int32_t), intent(in), optional :: topology(:), needs(:), block_owner(:)
    real(c_double), intent(in), optional :: coordinates(:, :), phase_costs(:, :)
    real(c_double), intent(in), optional :: resource_sizes(:, :), resource_capacity(:, :)
    real(c_double), intent(inout), optional :: fetched(:), traffic_by_level(:)
    real(c_double), intent(inout), optional :: phase_loads(:, :), resource_memory(:, :)
    type(c_request), target :: request
    type(bmatch_result) :: found

    call put_costs(request, n_ranks, costs, loads, phase_costs, phase_loads, concurrent)
    call put_ranks(request, max_tasks, rank_caps, speeds, initial_loads, capacity, tolerance, &
                   min_tasks, rank_min_tasks)
    call put_tasks(request, previous, max_moves, sizes, block, block_sizes, pinned, apart, &
                   sources, targets, bytes, move_costs, max_moved)
    call put_resources(request, memory, resource_sizes, resource_capacity, resource_memory)
    call put_geometry(request, coordinates, contiguous, topology, traffic_by_level)
    call put_needs(request, needs_starts, needs, block_owner, fetched)
    if (present(method)) request%options%method = method
    if (request%n_tasks == 0 .and. .not. present(previous)) &
      request%options%max_moves = BMATCH_UNLIMITED
    status = BMATCH_BAD_ARGUMENT
    if (.not. request%sound .or. size(owner) /= request%n_tasks) return
    status = c_assign(int(request%n_tasks, c_int64_t), request%costs, int(n_ranks, c_int32_t), &
                      request%options, owner, request%loads, found)
    call hand_back(request, status, found, result, loads, memory, phase_loads, resource_memory, &
                   fetched, traffic_by_level)
  end subroutine bmatch_assign

  ! After a success, call bmatch_free_schedule.
  subroutine bmatch_plan_schedule(costs, n_ranks, schedule, status, result, dynamic, speeds, &
                                  initial_loads, tolerance)
    real(c_double), intent(in) :: costs(:)
    integer, intent(in) :: n_ranks
    type(bmatch_schedule), intent(out) :: schedule
    integer, intent(out) :: status
    type(bmatch_result), intent(out), optional :: result
    real(c_double), intent(in), optional :: dynamic, speeds(:), initial_loads(:), tolerance
    type(c_request), target :: request
    type(bmatch_result) :: found
    real(c_double) :: share
    integer(c_int64_t), pointer :: starts(:)

    share = BMATCH_DYNAMIC
    if (present(dynamic)) share = dynamic
    request%n_ranks = n_ranks
    call put_ranks(request, speeds=speeds, initial_loads=initial_loads, tolerance=tolerance)
    status = BMATCH_BAD_ARGUMENT
    if (.not. request%sound) return
    status = c_plan(size(costs, kind=c_int64_t), costs, int(n_ranks, c_int32_t), share, &
                    request%options, schedule%in_c, found)
    call hand_back(request, status, found, result)
    if (status /= BMATCH_OK) return
    schedule%n_ranks = n_ranks
    schedule%n_bundles = int(schedule%in_c%n_bundles)
    call c_f_pointer(schedule%in_c%owner, schedule%owner, [size(costs)])
    call c_f_pointer(schedule%in_c%tasks, schedule%tasks, [size(costs)])
    call c_f_pointer(schedule%in_c%starts, starts, [n_ranks + schedule%n_bundles + 1])
    schedule%starts(0:) => starts
    schedule%tasks = schedule%tasks + 1
  end subroutine bmatch_plan_schedule

  subroutine bmatch_free_schedule(schedule)
    type(bmatch_schedule), intent(inout) :: schedule

    call c_free(schedule%in_c)
    nullify (schedule%owner, schedule%tasks, schedule%starts)
  end subroutine bmatch_free_schedule

  function joined(letters) result(text)
    character(kind=c_char), intent(in) :: letters(:)
    character(len=:), allocatable :: text
    integer :: i

    text = ""
    do i = 1, size(letters)
      if (letters(i) == c_null_char) exit
      text = text//letters(i)
    end do
  end function joined

  function bmatch_status_message(status) result(message)
    integer, intent(in) :: status
    character(len=:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    type(c_ptr) :: text

    text = c_status_message(int(status, c_int))
    call c_f_pointer(text, letters, [c_length(text)])
    message = joined(letters)
  end function bmatch_status_message

  ! Which limit is short and why, or nothing.
  function bmatch_explanation(result) result(message)
    type(bmatch_result), intent(in) :: result
    character(len=:), allocatable :: message

    message = joined(result%explanation)
  end function bmatch_explanation

end module bmatch
