! On two ranks: rank 0 has a line of tasks, of which the task with id 10 i has i numbers.
module line
  use, intrinsic :: iso_c_binding
  implicit none
  integer :: n_arrived = 0

contains

  subroutine pack_numbers(task, buffer)
    integer, intent(in) :: task
    integer(c_int8_t), intent(out) :: buffer(:)

    buffer = transfer(spread(real(task, c_double), 1, task), buffer)
  end subroutine pack_numbers

  subroutine unpack_numbers(id, buffer)
    integer(c_int64_t), intent(in) :: id
    integer(c_int8_t), intent(in) :: buffer(:)

    if (size(buffer) /= 8*(id/10)) error stop "a wrong length"
    if (any(nint(transfer(buffer, [0.0_c_double])) /= id/10)) error stop "wrong numbers"
    n_arrived = n_arrived + 1
  end subroutine unpack_numbers
end module line

program ranks_rebalancer
  use mpi
  use bmatch
  use bmatch_mpi
  use line
  implicit none
  type(bmatch_rebalancer) :: rebalancer
  type(bmatch_plan) :: plan
  integer(c_int64_t), allocatable :: ids(:)
  integer(c_int32_t), allocatable :: destination(:)
  real(c_double), allocatable :: ones(:), places(:, :)
  integer(c_int32_t) :: ranks(2)
  integer :: rank, n, i, status

  call MPI_Init(status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
  n = merge(40, 0, rank == 0)
  ids = [(10_c_int64_t*i, i=1, n)]
  ones = spread(1.0_c_double, 1, n)
  places = reshape([(real(i, c_double), 0.0_c_double, i=1, n)], [2, n])
  allocate (destination(n))

  call bmatch_create_rebalancer(MPI_COMM_WORLD, rebalancer, status, speed=1 + 2.0_c_double*rank)
  if (status /= BMATCH_OK) error stop "not created"
  call bmatch_rebalance(rebalancer, ids, ones, destination, status, plan, coordinates=places, &
                        sizes=2*ones, sources=ids(:n - 1), targets=ids(2:), bytes=5*ones(2:))
  if (status /= BMATCH_OK) error stop "not balanced"
  if (any(nint([plan%makespan, plan%moved, plan%off_rank_traffic]) /= [10, 60, 5])) &
    error stop "plan"
  call bmatch_migrate(rebalancer, ids, destination, 8*(ids/10), pack_numbers, unpack_numbers, &
                      status)
  if (status /= BMATCH_OK .or. n_arrived /= 30*rank) error stop "not migrated"
  call bmatch_locate(rebalancer, ids, destination, [10_c_int64_t, 400_c_int64_t], ranks, status)
  if (status /= BMATCH_OK .or. sum(ranks) /= 1) error stop "not located"

  call bmatch_locate(rebalancer, ids, destination, [10_c_int64_t, 5_c_int64_t], ranks, status, plan)
  if (status /= BMATCH_UNKNOWN_ID) error stop "an unknown id passed"
  if (bmatch_plan_explanation(plan) /= "rank 0 names id 5, which no rank holds") error stop "text"
  call bmatch_rebalance(rebalancer, ids, ones(2:), destination, status)
  if (status /= BMATCH_BAD_ARGUMENT) error stop "too few costs passed"
  call bmatch_free_rebalancer(rebalancer)
  if (rank == 0) print "(a)", "finished"
  call MPI_Finalize(status)
end program ranks_rebalancer
