! The Fortran interface to bmatch_mpi.h, which documents it. Compile this file after bmatch.f90.
! A communicator is the integer of the module mpi; with mpi_f08, pass comm%mpi_val.
module bmatch_mpi
  use, intrinsic :: iso_c_binding
  use bmatch_binding
  use bmatch, only: bmatch_schedule
  implicit none
  private
  public :: bmatch_assign_collective
  public :: bmatch_start_schedule, bmatch_next_task, bmatch_finish_schedule
  public :: bmatch_create_rebalancer, bmatch_rebalance, bmatch_migrate, bmatch_locate
  public :: bmatch_free_rebalancer, bmatch_pack, bmatch_unpack, bmatch_plan_explanation

  type, public :: bmatch_rebalancer
    private
    type(c_ptr) :: in_c = c_null_ptr
  end type bmatch_rebalancer

  type, bind(c), public :: bmatch_plan
    real(c_double) :: makespan = 0, mean_load = 0, bound = 0, imbalance = 0, previous_imbalance = 0
    integer(c_int64_t) :: moves = 0
    real(c_double) :: moved = 0, off_rank_traffic = 0, shortfall = 0
    character(kind=c_char) :: explanation(256) = c_null_char
  end type bmatch_plan

  type, bind(c) :: c_tasks
    integer(c_int64_t) :: n = 0
    type(c_ptr) :: ids = c_null_ptr, costs = c_null_ptr
    type(c_ptr) :: sizes = c_null_ptr, coordinates = c_null_ptr
    integer(c_int32_t) :: n_dimensions = 0, regroup = 0
    integer(c_int64_t) :: n_messages = 0
    type(c_ptr) :: sources = c_null_ptr, targets = c_null_ptr, bytes = c_null_ptr
  end type c_tasks

  abstract interface
    ! Tasks count from 1. The intrinsic `transfer` turns any data into bytes and back.
    subroutine bmatch_pack(task, buffer)
      import
      integer, intent(in) :: task
      integer(c_int8_t), intent(out) :: buffer(:)
    end subroutine bmatch_pack

    subroutine bmatch_unpack(id, buffer)
      import
      integer(c_int64_t), intent(in) :: id
      integer(c_int8_t), intent(in) :: buffer(:)
    end subroutine bmatch_unpack
  end interface

  ! The context of the C callbacks.
  type :: packers
    procedure(bmatch_pack), pointer, nopass :: pack
    procedure(bmatch_unpack), pointer, nopass :: unpack
    integer(c_int64_t), allocatable :: bytes(:)
  end type packers

  type, public :: bmatch_cursor
    private
    type(c_ptr) :: in_c = c_null_ptr
  end type bmatch_cursor

  interface
    integer(c_int) function c_collective(n_local, costs, options, rebalance, comm, destination, &
                                         owner, loads, result) &
        bind(c, name="bmatch_f_assign_collective_3")
      import
      integer(c_int64_t), value :: n_local
      real(c_double), intent(in) :: costs(*)
      type(c_options), intent(in) :: options
      integer(c_int), value :: rebalance, comm
      integer(c_int32_t), intent(inout) :: destination(*), owner(*)
      real(c_double), intent(inout) :: loads(*)
      type(bmatch_result), intent(out) :: result
    end function c_collective

    integer(c_int) function c_totals(comm, count, n_ranks, total) bind(c, name="bmatch_f_totals")
      import
      integer(c_int), value :: comm
      integer(c_int64_t), value :: count
      integer(c_int), intent(out) :: n_ranks
      integer(c_int64_t), intent(out) :: total
    end function c_totals

    integer(c_int) function c_start(schedule, comm, cursor) bind(c, name="bmatch_f_start_schedule")
      import
      type(c_schedule), intent(in) :: schedule
      integer(c_int), value :: comm
      type(c_ptr), intent(out) :: cursor
    end function c_start

    integer(c_int) function c_next(cursor, task) bind(c, name="bmatch_next_task")
      import
      type(c_ptr), value :: cursor
      integer(c_int32_t), intent(out) :: task
    end function c_next

    integer(c_int) function c_finish(cursor) bind(c, name="bmatch_finish_schedule")
      import
      type(c_ptr), value :: cursor
    end function c_finish

    integer(c_int) function c_create(comm, tolerance, speed, capacity, rebalancer) &
        bind(c, name="bmatch_f_create_rebalancer")
      import
      integer(c_int), value :: comm
      real(c_double), value :: tolerance, speed, capacity
      type(c_ptr), intent(out) :: rebalancer
    end function c_create

    integer(c_int) function c_rebalance(rebalancer, tasks, destination, plan) &
        bind(c, name="bmatch_rebalance")
      import
      type(c_ptr), value :: rebalancer
      type(c_tasks), intent(in) :: tasks
      integer(c_int32_t), intent(inout) :: destination(*)
      type(bmatch_plan), intent(inout) :: plan
    end function c_rebalance

    integer(c_int) function c_migrate(rebalancer, tasks, destination, bytes, pack, unpack, &
                                      context, report) bind(c, name="bmatch_migrate")
      import
      type(c_ptr), value :: rebalancer, context
      type(c_tasks), intent(in) :: tasks
      integer(c_int32_t), intent(in) :: destination(*)
      integer(c_int64_t), intent(in) :: bytes(*)
      type(c_funptr), value :: pack, unpack
      type(bmatch_plan), intent(inout) :: report
    end function c_migrate

    integer(c_int) function c_locate(rebalancer, tasks, destination, n_ids, ids, ranks, report) &
        bind(c, name="bmatch_locate")
      import
      type(c_ptr), value :: rebalancer
      type(c_tasks), intent(in) :: tasks
      integer(c_int32_t), intent(in) :: destination(*)
      integer(c_int64_t), value :: n_ids
      integer(c_int64_t), intent(in) :: ids(*)
      integer(c_int32_t), intent(inout) :: ranks(*)
      type(bmatch_plan), intent(inout) :: report
    end function c_locate

    subroutine c_free(rebalancer) bind(c, name="bmatch_free_rebalancer")
      import
      type(c_ptr), value :: rebalancer
    end subroutine c_free
  end interface

contains

  ! The options are those of bmatch_assign. `owner` is allocated for all ranks' tasks.
  subroutine bmatch_assign_collective(local_costs, comm, destination, status, owner, loads, &
                                      result, rebalance, max_tasks, rank_caps, speeds, &
                                      initial_loads, max_moves, tolerance, sizes, capacity, &
                                      block, block_sizes, pinned, apart, sources, targets, bytes, &
                                      move_costs, max_moved, memory, &
                                      coordinates, contiguous, topology, &
                                      min_tasks, rank_min_tasks, needs_starts, needs, &
                                      block_owner, fetched, traffic_by_level, phase_costs, &
                                      phase_loads, concurrent, resource_sizes, &
                                      resource_capacity, resource_memory)
    real(c_double), intent(in), optional :: local_costs(:)
    integer, intent(in) :: comm
    integer(c_int32_t), intent(inout) :: destination(:)
    integer, intent(out) :: status
    integer(c_int32_t), intent(out), optional, allocatable :: owner(:)
    real(c_double), intent(inout), optional :: loads(:), memory(:)
    type(bmatch_result), intent(out), optional :: result
    logical, intent(in), optional :: rebalance, pinned(:)
    integer, intent(in), optional :: max_tasks, rank_caps(:), max_moves
    integer(c_int32_t), intent(in), optional :: block(:), apart(:), sources(:), targets(:)
    real(c_double), intent(in), optional :: speeds(:), initial_loads(:), tolerance, sizes(:), &
      capacity(:), block_sizes(:), bytes(:), move_costs(:), max_moved
    logical, intent(in), optional :: contiguous, concurrent
    integer, intent(in), optional :: min_tasks, rank_min_tasks(:), needs_starts(:)
    integer(c_int32_t), intent(in), optional :: topology(:), needs(:), block_owner(:)
    real(c_double), intent(in), optional :: coordinates(:, :), phase_costs(:, :)
    real(c_double), intent(in), optional :: resource_sizes(:, :), resource_capacity(:, :)
    real(c_double), intent(inout), optional :: fetched(:), traffic_by_level(:)
    real(c_double), intent(inout), optional :: phase_loads(:, :), resource_memory(:, :)
    type(c_request), target :: request
    type(bmatch_result) :: found
    integer(c_int32_t), allocatable :: everyones(:)
    integer(c_int64_t) :: n_local, total
    integer(c_int) :: n_ranks, from_here

    n_local = 0
    if (present(local_costs)) n_local = size(local_costs)
    if (present(phase_costs)) n_local = size(phase_costs, 2)
    status = c_totals(int(comm, c_int), n_local, n_ranks, total)
    if (status /= BMATCH_OK) return
    call put_costs(request, int(n_ranks), local_costs, loads, phase_costs, phase_loads, concurrent)
    call put_ranks(request, max_tasks, rank_caps, speeds, initial_loads, capacity, tolerance, &
                   min_tasks, rank_min_tasks)
    call put_tasks(request, max_moves=max_moves, sizes=sizes, block=block, &
                   block_sizes=block_sizes, pinned=pinned, apart=apart, sources=sources, &
                   targets=targets, bytes=bytes, move_costs=move_costs, max_moved=max_moved)
    call put_resources(request, memory, resource_sizes, resource_capacity, resource_memory)
    call put_geometry(request, coordinates, contiguous, topology, traffic_by_level)
    call put_needs(request, needs_starts, needs, block_owner, fetched)
    ! A rank with a fault must still make the call, so that all ranks learn of it.
    if (.not. request%sound .or. size(destination) /= n_local) request%options%n_messages = -1
    from_here = 0
    if (present(rebalance)) from_here = merge(1, 0, rebalance)
    allocate (everyones(total))
    status = c_collective(n_local, request%costs, request%options, from_here, int(comm, c_int), &
                          destination, everyones, request%loads, found)
    call hand_back(request, status, found, result, loads, memory, phase_loads, resource_memory, &
                   fetched, traffic_by_level)
    if (present(owner) .and. status == BMATCH_OK) call move_alloc(everyones, owner)
  end subroutine bmatch_assign_collective

  subroutine bmatch_start_schedule(schedule, comm, cursor, status)
    type(bmatch_schedule), intent(in) :: schedule
    integer, intent(in) :: comm
    type(bmatch_cursor), intent(out) :: cursor
    integer, intent(out) :: status

    status = c_start(schedule%in_c, int(comm, c_int), cursor%in_c)
  end subroutine bmatch_start_schedule

  logical function bmatch_next_task(cursor, task)
    type(bmatch_cursor), intent(inout) :: cursor
    integer(c_int32_t), intent(out) :: task

    bmatch_next_task = c_next(cursor%in_c, task) /= 0
  end function bmatch_next_task

  subroutine bmatch_finish_schedule(cursor, status)
    type(bmatch_cursor), intent(inout) :: cursor
    integer, intent(out) :: status

    status = c_finish(cursor%in_c)
    cursor%in_c = c_null_ptr
  end subroutine bmatch_finish_schedule

  subroutine bmatch_create_rebalancer(comm, rebalancer, status, tolerance, speed, capacity)
    use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf
    integer, intent(in) :: comm
    type(bmatch_rebalancer), intent(out) :: rebalancer
    integer, intent(out) :: status
    real(c_double), intent(in), optional :: tolerance, speed, capacity
    real(c_double) :: given(3)

    given = [0.05_c_double, 1.0_c_double, ieee_value(1.0_c_double, ieee_positive_inf)]
    if (present(tolerance)) given(1) = tolerance
    if (present(speed)) given(2) = speed
    if (present(capacity)) given(3) = capacity
    status = c_create(int(comm, c_int), given(1), given(2), given(3), rebalancer%in_c)
  end subroutine bmatch_create_rebalancer

  ! A rank whose arrays differ in size must still make the call, so that all ranks learn of it.
  subroutine bmatch_rebalance(rebalancer, ids, costs, destination, status, plan, coordinates, &
                              sizes, sources, targets, bytes, regroup)
    type(bmatch_rebalancer), intent(in) :: rebalancer
    integer(c_int64_t), intent(in), target, contiguous :: ids(:)
    real(c_double), intent(in), target, contiguous :: costs(:)
    integer(c_int32_t), intent(inout) :: destination(:)
    integer, intent(out) :: status
    type(bmatch_plan), intent(out), optional :: plan
    real(c_double), intent(in), target, contiguous, optional :: coordinates(:, :), sizes(:)
    real(c_double), intent(in), target, contiguous, optional :: bytes(:)
    integer(c_int64_t), intent(in), target, contiguous, optional :: sources(:), targets(:)
    logical, intent(in), optional :: regroup
    type(c_tasks) :: tasks
    type(bmatch_plan) :: found
    logical :: sound

    tasks%n = size(ids)
    sound = size(costs) == size(ids) .and. size(destination) == size(ids)
    if (present(sizes)) sound = sound .and. size(sizes) == size(ids)
    if (present(coordinates)) sound = sound .and. size(coordinates, 2) == size(ids)
    if (sound .and. size(ids) > 0) then
      tasks%ids = c_loc(ids)
      tasks%costs = c_loc(costs)
      if (present(sizes)) tasks%sizes = c_loc(sizes)
      if (present(coordinates)) tasks%n_dimensions = size(coordinates, 1)
      if (present(coordinates)) sound = size(coordinates) > 0
      if (present(coordinates) .and. sound) tasks%coordinates = c_loc(coordinates)
    end if
    if (present(sources) .and. present(targets) .and. present(bytes)) then
      sound = sound .and. size(sources) == size(bytes) .and. size(targets) == size(bytes)
      if (sound .and. size(bytes) > 0) then
        tasks%n_messages = size(bytes)
        tasks%sources = c_loc(sources)
        tasks%targets = c_loc(targets)
        tasks%bytes = c_loc(bytes)
      end if
    else if (present(sources) .or. present(targets) .or. present(bytes)) then
      sound = .false.
    end if
    if (present(regroup)) tasks%regroup = merge(1, 0, regroup)
    if (.not. sound) tasks%n = -1
    status = c_rebalance(rebalancer%in_c, tasks, destination, found)
    if (present(plan)) plan = found
  end subroutine bmatch_rebalance

  subroutine pack_task(context, task, buffer) bind(c, name="bmatch_f_pack_task")
    type(c_ptr), value :: context, buffer
    integer(c_int64_t), value :: task
    type(packers), pointer :: given
    integer(c_int8_t), pointer :: room(:)

    call c_f_pointer(context, given)
    call c_f_pointer(buffer, room, [given%bytes(task + 1)])
    call given%pack(int(task) + 1, room)
  end subroutine pack_task

  subroutine unpack_task(context, id, buffer, bytes) bind(c, name="bmatch_f_unpack_task")
    type(c_ptr), value :: context, buffer
    integer(c_int64_t), value :: id, bytes
    type(packers), pointer :: given
    integer(c_int8_t), pointer :: packed(:)

    call c_f_pointer(context, given)
    call c_f_pointer(buffer, packed, [bytes])
    call given%unpack(id, packed)
  end subroutine unpack_task

  ! `plan` gets the explanation of a failure, here and in bmatch_locate.
  subroutine bmatch_migrate(rebalancer, ids, destination, bytes, pack, unpack, status, plan)
    type(bmatch_rebalancer), intent(in) :: rebalancer
    integer(c_int64_t), intent(in), target, contiguous :: ids(:)
    integer(c_int32_t), intent(in) :: destination(:)
    integer(c_int64_t), intent(in) :: bytes(:)
    procedure(bmatch_pack) :: pack
    procedure(bmatch_unpack) :: unpack
    integer, intent(out) :: status
    type(bmatch_plan), intent(inout), optional :: plan
    type(packers), target :: given
    type(c_tasks) :: tasks
    type(bmatch_plan) :: report

    given%pack => pack
    given%unpack => unpack
    allocate (given%bytes, source=bytes)
    tasks%n = merge(size(ids), -1, size(destination) == size(ids) .and. size(bytes) == size(ids))
    if (tasks%n > 0) tasks%ids = c_loc(ids)
    status = c_migrate(rebalancer%in_c, tasks, destination, given%bytes, c_funloc(pack_task), &
                       c_funloc(unpack_task), c_loc(given), report)
    if (present(plan) .and. status /= BMATCH_OK) plan = report
  end subroutine bmatch_migrate

  subroutine bmatch_locate(rebalancer, ids, destination, wanted, ranks, status, plan)
    type(bmatch_rebalancer), intent(in) :: rebalancer
    integer(c_int64_t), intent(in), target, contiguous :: ids(:)
    integer(c_int32_t), intent(in) :: destination(:)
    integer(c_int64_t), intent(in) :: wanted(:)
    integer(c_int32_t), intent(inout) :: ranks(:)
    integer, intent(out) :: status
    type(bmatch_plan), intent(inout), optional :: plan
    type(c_tasks) :: tasks
    type(bmatch_plan) :: report

    tasks%n = merge(size(ids), -1, size(destination) == size(ids) .and. size(ranks) == size(wanted))
    if (tasks%n > 0) tasks%ids = c_loc(ids)
    status = c_locate(rebalancer%in_c, tasks, destination, size(wanted, kind=c_int64_t), wanted, &
                      ranks, report)
    if (present(plan) .and. status /= BMATCH_OK) plan = report
  end subroutine bmatch_locate

  function bmatch_plan_explanation(plan) result(text)
    type(bmatch_plan), intent(in) :: plan
    character(:), allocatable :: text

    text = transfer(plan%explanation, repeat(" ", size(plan%explanation)))
    text = text(:index(text, c_null_char) - 1)
  end function bmatch_plan_explanation

  subroutine bmatch_free_rebalancer(rebalancer)
    type(bmatch_rebalancer), intent(inout) :: rebalancer

    call c_free(rebalancer%in_c)
    rebalancer%in_c = c_null_ptr
  end subroutine bmatch_free_rebalancer

end module bmatch_mpi
